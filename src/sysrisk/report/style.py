"""The page's style sheet: for a desk, for a phone, and for A4."""

STYLE = """
:root { --ink: #1b2430; --grey: #55606e; --rule: #d9dee4; --blue: #005a8f; color-scheme: light }
* { box-sizing: border-box }
body { font: 15px/1.5 system-ui, sans-serif; color: var(--ink); background: #fff;
       max-width: 68rem; margin: 1.5rem auto 3rem; padding: 0 1rem; overflow-wrap: break-word }
a, summary { color: var(--blue) }
summary { cursor: pointer; margin: .4rem 0 }
header { border-bottom: 2px solid var(--ink); padding-bottom: .5rem }
h1 { font-size: 1.75rem; line-height: 1.2; margin: 0 }
h2 { font-size: 1.3rem; line-height: 1.25; margin: 0 }
h3 { font-size: 1rem; margin: .8rem 0 .2rem }
section, footer { border-top: 1px solid var(--ink); margin-top: 2.2rem; padding-top: .7rem }
.aside, figcaption, caption, .assumptions, footer { color: var(--grey); font-size: 13px }
.aside { margin: .25rem 0 }
ul { margin: .3rem 0; padding-left: 1.2rem }

.tiles { display: flex; flex-wrap: wrap; gap: .6rem; margin: 1rem 0; padding: 0; list-style: none }
.tiles li { flex: 1 1 auto; padding: .5rem .8rem; border: 1px solid var(--rule);
            border-top: 3px solid var(--blue); font-size: 13px; color: var(--grey) }
.tiles em { display: block; font: bold 1.15rem/1.35 system-ui, sans-serif; color: var(--ink) }
.opening p { margin: 0; padding: .45rem 0 .45rem 10rem; border-bottom: 1px solid var(--rule) }
.opening p:first-child { font-size: 1.1em }
.opening strong { float: left; margin-left: -10rem; color: var(--blue) }
.warnings { background: #fff6e9; border-left: 4px solid #d55e00; margin: .8rem 0;
            padding: .4rem 1rem; font-size: 14px }
.warnings h3 { margin: 0 }
nav ol { columns: 17rem; margin: 1rem 0; padding: 0; list-style-position: inside }
nav a { text-decoration: none }

.charts { display: flex; flex-wrap: wrap; gap: 0 2rem; align-items: start }
figure { flex: 1 1 23rem; max-width: 31rem; margin: .8rem 0 }
.charts dl { flex: 1 1 23rem; min-width: 0 }
img { display: block; width: 100% }
dl { display: grid; grid-template-columns: fit-content(50%) 1fr; gap: .15rem 1.5rem;
     font-size: 14px }
dt { color: var(--grey); white-space: pre-wrap }
dd { margin: 0; overflow-wrap: anywhere; font-variant-numeric: tabular-nums }
footer dl { font-size: 13px }
.record dd { font: 12px/1.6 ui-monospace, monospace }

/* A shadow at the right edge shows that there is more; white covers it at the table's end. */
.scroll { overflow-x: auto; margin: .8rem 0;
          background: linear-gradient(#fff, #fff) right / 1rem 100% no-repeat local,
                      linear-gradient(to left, #0003, #0000) right / .8rem 100% no-repeat }
table { border-collapse: collapse; min-width: 60%; font-size: 13.5px;
        font-variant-numeric: tabular-nums }
caption { text-align: left; padding-bottom: .2rem }
th, td { padding: .2rem .6rem; text-align: right; border-bottom: 1px solid var(--rule) }
th { border-bottom-color: var(--ink); vertical-align: bottom; line-height: 1.25 }
td { white-space: nowrap }
th:first-child, td:first-child { text-align: left; white-space: normal; padding-left: 0;
                                 position: sticky; left: 0; background: #fff }
.dated td:first-child { white-space: nowrap }
.ranked tbody { counter-reset: rank }
.ranked th:first-child, .ranked td:first-child { padding-left: 2.9em; min-width: 11em }
.ranked td:first-child::before { counter-increment: rank; content: counter(rank); float: left;
                                 margin-left: -2.9em; color: var(--grey) }

@media screen and (max-width: 40rem) {
  body { margin-top: 1rem; font-size: 14.5px }
  h1 { font-size: 1.4rem }
  .tiles { gap: .4rem; margin: .6rem 0 }
  .tiles li { flex-basis: 40%; padding: .25rem .5rem; font-size: 12px }
  .tiles em { font-size: 1rem }
  .opening p { padding-left: 0 }
  .opening p:first-child { font-size: 1em }
  .opening strong { float: none; margin: 0 }
  dl { gap: .15rem .8rem }
  .record dl { display: block }
}

@page { size: A4; margin: 16mm 15mm;
        @bottom-right { content: counter(page) " / " counter(pages); font: 8pt sans-serif } }
@media print {
  body { max-width: none; margin: 0; padding: 0; font-size: 9.5pt }
  .aside, figcaption, caption, .assumptions, .warnings, dl, footer, footer dl { font-size: 8pt }
  .tiles { gap: .4rem }
  .tiles li { font-size: 8pt; padding: .3rem .4rem }
  .tiles em { font-size: 9.5pt }
  .record dd { font-size: 7pt }
  .charts { display: block; font-size: 0; orphans: 1; widows: 1 }
  figure, .charts dl { vertical-align: top; width: 50%; padding-right: 4mm }
  figure { display: inline-block }
  .charts dl { display: inline-grid }
  .charts dl:nth-child(odd) { width: 100% }
  figure, tr, dl, .tiles, .warnings, .head, section > .scroll, footer { break-inside: avoid }
  h2, h3, .head, caption { break-after: avoid }
  thead { display: table-header-group }
  .scroll { overflow: visible; background: none }
  table { font-size: 8pt; width: 100% }
  th, td { padding: .1rem .3rem }
  td { white-space: normal }
  .wide { font-size: 6.5pt }
  th:first-child, td:first-child { position: static }
  summary, .scroll:has(+ details[open]) { display: none }
  a { color: inherit }
}
"""
