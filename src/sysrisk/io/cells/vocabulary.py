"""The words of other people's headers, in which the fields' `phrases` are written.

Nothing here decides how a file is read. It serves proposals and warnings alone.
"""

#: Each line has a term, and then its abbreviations and translations, without accents.
TERMS = """
id no nr num number nbr identifier identification ident ref reference key code cd seq sequence
id n rfrnc nummer numero nro identifiant codigo codice kennung
name nm nme nom nombre nome naam denominazione
loan ln facility fac facil account acct acc contract contr deal instrument instrmnt agreement note
loan darlehen kredit konto kto vertrag pret contrat prestamo contrato contratto prestito lening
customer cust client clnt cli borrower borr brwr obligor oblg counterparty cpty cntrprty cparty
customer debtor dbtr member party cif kunde kunden kreditnehmer schuldner emprunteur contrepartie
customer tiers cliente deudor debitore controparte ndg klant kd relationship
ead exposure exposures expo exp exposition exposicion esposizione exposicao obligo
balance bal upb saldo solde encours restschuld inanspruchnahme utilizzato dispuesto
outstanding otstndng outst outstd outstndng out os unpaid vivo pendiente restant
principal prncp princ prin nominal nmnl carrying
amount amt amnt betrag montant importe importo monto valor bedrag
drawn utilised utilized utilisation funded disbursed disbursement
undrawn unused unutilised unutilized undisbursed unfunded available avail offbalance
limit lim lmt limite commitment committed commit linie rahmen accordato plafond
approved appv approval sanctioned granted
original incptn orig origination initial inception issue start opening
probability prob wahrscheinlichkeit probabilite probabilidad probabilita probabilidade
default dflt def defaulted ausfall defaut incumplimiento impago insolvenza inadimplencia
loss verlust perte perdida perdita perda
lgd severity severidad verlustquote
rate ratio quote taux tasa tasso
rating rtg rat grade grd bonitat bonitats notation calificacion masterscale orr
risk rsk risiko risque riesgo rischio
class cls klasse classe clase category cat band bucket
asset assets forderungs
maturity mat matur mtrty maturities expiry expiration falligkeit endfalligkeit echeance
maturity vencimiento scadenza vencimento vervaldatum
term tenor laufzeit duree plazo durata prazo looptijd
remaining rem remain residual resid rest residuelle residua restante left
date dt dte datum fecha
reporting report rpt rep snapshot snap asof cutoff cut business position extract stichtag arrete
reporting corte riferimento
period
revenue rev ertrag ertrage erlos revenu revenus ingresos ricavi receita
income inc
interest zins
int
country ctry cntry land pays pais paese
currency ccy crncy wahrung devise moneda divisa valuta moeda
conversion conv
factor fctr
flag flg ind indicator status kennzeichen
months month mths mth mos mo monate monaten mois meses mesi maanden
days day tage tagen jours dias giorni
years yrs yr jahre jahren ans annees anos anni
"""
#: Words that leave a header's meaning as it is.
NEUTRAL = """of at to as the de del di du la le da en in given off legal lgl final fnl
monthly cur curr total tot net
gross gr 1 12 1yr ttc pit dt down eom lcy unique underlying credit irb airb basel ifrs9 interne
intern interna interno months days years amount"""
