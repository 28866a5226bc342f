"""The loss distribution by convolution given the factors, and quadrature over them."""
