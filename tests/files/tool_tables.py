"""Made-up tables in the shapes that tools and people write, each with its right reading.

A reading maps each risk to its outcomes (a list), its probabilities (`Chances`), its events
(`Events`) or points of its curve (`Curve`). A text in its place is the cause of a refusal.
In a table, " / " ends a line.
"""

from typing import NamedTuple


class Chances(dict):
    """Of each loss."""


class Curve(dict):
    """The loss at each return period."""


class Events(tuple):
    """Each is a rate and a mean, and perhaps a standard deviation and an exposure."""


class Case(NamedTuple):
    text: str
    reading: dict | str
    options: dict
    note: str


CASES = {}


def case(name, text, reading, note="", **options):
    assert name not in CASES
    CASES[name] = Case(text.replace(" / ", "\n") + "\n", reading, options, note)


# Period loss tables
AIR = (
    "CatalogTypeCode,EventID,ModelCode,YearID,DayID,GroundUpLoss,GrossLoss / STC,901,27,1,200,9,7.5"
    " / STC,902,27,1,250,4,2 / STC,77,11,4,3,30,20"
)
case("AIR YELT", AIR, "views of the same loss.*--columns", periods=5)
case("AIR YELT, gross", AIR, "--periods", columns="GrossLoss")
case("AIR YELT, settled", AIR, {"GrossLoss": [9.5, 0, 0, 20, 0]}, columns="GrossLoss", periods=5)
case(
    "AIR YELT by model",
    AIR,
    {"11": [0, 0, 0, 20], "27": [9.5, 0, 0, 0]},
    columns="ModelCode,GrossLoss",
    periods=4,
)
case(
    "AIR with historical events",
    "CatalogTypeCode,EventID,YearID,Loss / STC,1,1,5 / HIST,9,2,70 / STC,2,3,6.5",
    "--where 'CatalogTypeCode=",
    periods=3,
)
case(
    "RMS PLT",
    "PeriodId,Weight,EventId,EventDate,LossDate,Loss / 2,0.25,71,2020-03-04,2020-03-05,10.5"
    " / 2,0.25,72,2020-08-01,2020-08-01,1 / 4,0.25,71,2020-01-01,2020-01-02,3",
    {"Loss": [0, 11.5, 0, 3]},
)
YELT = "Trial,Event,Peril,Region,Loss / 1,1,Wind,N,5.5 / 1,1,Wind,S,1 / 3,2,Hail,N,7 / 3,3,Wind,N,2"
case("YELT by peril", YELT, {"Wind": [6.5, 0, 2], "Hail": [0, 0, 7]}, "'Region'", periods=3)
case("YELT by region", YELT, {"N": [5.5, 0, 9], "S": [1, 0, 0]}, periods=3, columns="Region,Loss")
case("YELT, some regions", YELT, {"S": [1, 0, 0]}, periods=3, columns="S")
case("YELT, names ignored", YELT, {"Loss": [6.5, 0, 9]}, periods=3, layout="wide")
case("YELT, where", YELT, {"Wind": [5.5, 0, 2], "Hail": [0, 0, 7]}, periods=3, where="Region=n")
case("YELT as long", YELT, {"Wind": [5.5, 1, 2], "Hail": [7]}, "--periods")
case("YELT, too few periods", YELT, "runs from 1 to 3.*--periods", periods=2)
case("ReMetrica", "Trial,Event,Time,Loss / 1,1,0.25,5 / 1,2,0.5,6 / 4,1,0.1,9", "--periods")
case(
    "ReMetrica, settled",
    "Trial,Event,Time,Loss / 1,1,0.25,5 / 1,2,0.5,6 / 4,1,0.1,9",
    {"Loss": [11, 0, 0, 9]},
    periods=4,
)
case(
    "wide YELT",
    "Year,EventId,Wind,Flood,Total / 1,5,1.5,2,3.5 / 1,6,4,,4 / 3,7,0,8,8",
    {"Wind": [5.5, 0, 0], "Flood": [2, 0, 8]},
    periods=3,
)
case("sparse YLT", "Year,A,B / 2,1.5,2 / 9,4,7", {"A": [1.5, 4], "B": [2, 7]}, "--periods")
case("only years with a loss", "A,B / 1.5,2 / 4,7", {"A": [1.5, 4, 0], "B": [2, 7, 0]}, periods=3)
case("years from 0", "year,loss / 0,1.5 / 2,4 / 2,1", {"loss": [1.5, 0, 5]}, periods=3)
case("history", "Year,Loss / 2001,1.5 / 2003,4 / 2003,1", {"Loss": [1.5, 0, 5, 0]}, periods=4)
case("all years there", "Year,Loss / 1,1.5 / 2,4 / 2,1", {"Loss": [1.5, 5]}, layout="periods")
case("some years missing", "Year,Loss / 1,1.5 / 3,4", "--periods N", layout="periods")
case("no period", "EventId,Loss / 1,1.5 / 3,4", "headed as the period", periods=9)
case(
    "total among the perils",
    "Year,Peril,Loss / 1,Wind,1.5 / 1,Hail,2 / 1,All,3.5 / 2,Wind,4 / 2,All,4",
    {"Wind": [1.5, 4], "Hail": [2, 0]},
    periods=2,
)
case(
    "total among the regions",
    "Year,Peril,Region,Loss / 1,Wind,N,1.5 / 1,Wind,S,2 / 1,Wind,All,3.5 / 2,Hail,All,4",
    {"Wind": [3.5, 0], "Hail": [0, 4]},
    periods=2,
)
case(
    "perspectives in rows",
    "Year,Peril,Basis,Loss / 1,Wind,Gross,3.5 / 1,Wind,Net,2 / 2,Hail,Gross,4 / 2,Hail,Net,1",
    "--where 'Basis=",
    periods=2,
)
PROJECTION = "Sim,Year,Motor,Home / 1,1,1.5,9 / 1,2,2,8 / 2,1,3,4 / 2,2,7,1 / 3,1,4,4 / 3,2,2,6"
case("projection", PROJECTION, "--where 'Year=1'")
case("projection, added up", PROJECTION, "--where 'Year=1'", periods=3)
case("projection, one year", PROJECTION, {"Motor": [2, 7, 2], "Home": [8, 1, 6]}, where="Year=2")

# Open Results Data
SPLT = (
    "Period,PeriodWeight,EventId,Year,SummaryId,SampleId,Loss,ImpactedExposure"
    " / 1,0.5,7,1,1,-1,4.5,90 / 1,0.5,7,1,1,-2,1,90 / 1,0.5,7,1,1,1,3,90 / 1,0.5,7,1,1,2,6,90"
    " / 1,0.5,8,1,1,2,1,90 / 2,0.5,9,2,2,1,8,50"
)
case("SPLT", SPLT, {"1": [3, 7, 0, 0], "2": [0, 0, 8, 0]}, "below 0")
case("SPLT, one summary", SPLT, {"2": [0, 0, 8, 0]}, where="SummaryId=2")
case("SPLT, summaries by name", SPLT, {"2": [0, 0, 8, 0], "1": [3, 7, 0, 0]}, columns="2,1")
case("SPLT, one sample", SPLT, {"1": [7, 0]}, where={"SampleId": 2})
case("SPLT, means", SPLT, {"1": [4.5, 0]}, where="SampleId=-1")
case("SPLT, deviations", SPLT, "statistics", where="SampleId=-2")
case("SPLT, other periods", SPLT, "weight 0.5, not 1/3", periods=3)
MPLT = (
    "Period,PeriodWeight,EventId,SummaryId,SampleType,ChanceOfLoss,MeanLoss,SDLoss,MaxLoss,"
    "FootprintExposure / 1,0.333333,7,1,1,0,4.5,0,90,95 / 1,0.333333,7,1,2,1,5.5,2,90,95"
)
case("MPLT", MPLT, {"1": [5.5, 0, 0]}, "mean of the samples")
case("MPLT, analytical", MPLT, {"1": [4.5, 0, 0]}, where="SampleType=1")
case("weight rounded away", MPLT.replace("0.333333", "0.000033"), "--periods")
case(
    "weights that differ",
    "Period,PeriodWeight,SummaryId,Loss / 1,0.1,1,5 / 1,0.1,1,1 / 2,0.25,1,9.5",
    {"1": Chances({0: 0.65, 6: 0.1, 9.5: 0.25})},
)
case("weights past 1", "Period,PeriodWeight,Loss / 1,0.7,5 / 2,0.5,9.5", "sum to 1.2")
case("two weights", "Period,PeriodWeight,Loss / 1,0.1,5 / 1,0.2,9.5", "row [34].*same period")
QPLT = "Period,PeriodWeight,EventId,SummaryId,Quantile,Loss / 1,0.5,7,1,0.5,3 / 1,0.5,7,1,0.9,8.5"
case("QPLT", QPLT, "--where 'Quantile=")
case("QPLT, settled", QPLT, {"1": [8.5, 0]}, where="Quantile=0.9")
case("SELT", "EventId,SummaryId,SampleId,Loss,ImpactedExposure / 1,1,1,5.5,9 / 1,1,2,3,9", "rates")
case("QELT", "EventId,SummaryId,Quantile,Loss / 1,1,0.5,5.5 / 1,1,0.9,7", "no annual rates")
case(
    "MELT",
    "EventId,SummaryId,SampleType,EventRate,ChanceOfLoss,MeanLoss,SDLoss,MaxLoss,FootprintExposure,"
    "MeanImpactedExposure / 1,1,1,0.01,0,5,0,80,99,70 / 1,1,2,0.01,1,5.5,2,80,99,70"
    " / 1,2,2,0.01,1,7,3,60,99,50",
    {"1": Events([(0.01, 5.5, 2, 80)]), "2": Events([(0.01, 7, 3, 60)])},
)
case("ALT", "SummaryId,SampleType,MeanLoss,SDLoss / 1,2,5.5,9 / 2,2,7,12", "statistics")
PSEPT = (
    "SummaryId,SampleId,EPType,ReturnPeriod,Loss / 1,1,3,10,5.5 / 1,1,3,100,9 / 1,2,3,10,6"
    " / 1,2,3,100,12 / 1,2,1,10,4 / 1,2,1,100,8"
)
case("PSEPT", PSEPT, "--where 'SampleId=")
case("PSEPT, settled", PSEPT, {"1": Curve({10: 6, 100: 12})}, "AEP", where="SampleId=2")
EPT = "SummaryId,EPCalc,EPType,ReturnPeriod,Loss / 1,1,1,10,5.5 / 1,1,1,100,9 / 1,1,2,10,8"
case("EPT of OEP", EPT, {"1": Curve({10: 5.5, 100: 9})}, "largest event")
case("EPT of TVaR", EPT, "tail means", where="EPType=2")
case("EPT with a gap", EPT + " / 2,1,3,10,4 / 2,1,3,100,7", "'1' has no row where")
KTOOLS = (
    "type,summary_id,period_no,event_id,mean,standard_deviation,exposure_value,occ_year,occ_month"
    " / 1,1,2,7,4.5,0,90,2,1 / 2,1,2,7,5.5,1,90,2,1"
)
case("pltcalc", KTOOLS, "--periods")
case("pltcalc, settled", KTOOLS, {"1": [0, 5.5, 0]}, periods=3)
case(
    "leccalc",
    "summary_id,type,return_period,loss / 1,1,100,8 / 1,1,10,3 / 1,2,100,9.5 / 1,2,10,4",
    {"1": Curve({10: 4, 100: 9.5})},
)

# Event loss tables
RMS = (
    "EVENTID,PERSPCODE,RATE,PERSPVALUE,STDDEVI,STDDEVC,EXPVALUE / 11,GR,0.02,10.5,1,2,100"
    " / 12,GR,0.001,50,4,6,400 / 11,GU,0.02,12,1,3,100"
)
case("RMS ELT", RMS, "--where 'PERSPCODE=")
case(
    "RMS ELT, gross",
    RMS,
    {"PERSPVALUE": Events([(0.02, 10.5, 3, 100), (0.001, 50, 10, 400)])},
    where="perspcode=gr",
)
case(
    "ELT in parts",
    "EventId,LocationId,Rate,MeanLoss,StdDevI,StdDevC,Exposure / 1,5,0.1,10.5,3,1,100"
    " / 1,6,0.1,20,4,2,200",
    {"MeanLoss": Events([(0.1, 30.5, 8, 300)])},
)
case(
    "eltr", "id,rate,mean,sdevi,sdevc,exp / 1,0.1,9.5,1,2,50", {"mean": Events([(0.1, 9.5, 3, 50)])}
)
case(
    "ELT with words",
    "Event ID,Event name,Annual rate,Magnitude,Return period,Loss / 1,Kobe,0.01,6.9,100,30.5"
    " / 2,Kanto,0.002,7.9,500,90",
    {"Loss": Events([(0.01, 30.5), (0.002, 90)])},
)
case(
    "wide ELT",
    "Event,Rate,Home,Motor,Home SD,Home exposure / 1,0.1,10.5,2,3,90 / 2,0.2,4,0,1,80",
    {
        "Home": Events([(0.1, 10.5, 3, 90), (0.2, 4, 1, 80)]),
        "Motor": Events([(0.1, 2), (0.2, 0)]),
    },
)
case(
    "ELT of two views",
    "EventId,Rate,GrossLoss,GrossSD,NetLoss,NetSD,Exposure / 1,0.1,10.5,4,8,2,90",
    {"NetLoss": Events([(0.1, 8, 2, 90)])},
    columns="NetLoss",
)
case(
    "no exposure",
    "EventId,Rate,Loss,SD / 1,0.1,9.5,4",
    {"Loss": Events([(0.1, 9.5)])},
    "understates",
)
case(
    "rates that sum to 1",
    "EventId,Rate,Loss / 1,0.75,9.5 / 2,0.25,30",
    {"Loss": Events([(0.75, 9.5), (0.25, 30)])},
)
case("rate alone", "Rate,Loss / 0.1,9.5 / 0.02,30", "--layout events")
case("frequencies", "Scenario,Frequency,Fraud,Outage / a,0.1,9.5,3 / b,0.5,30,1", "--layout events")
case("counts", "Loss,Frequency / 9.5,3 / 30,1", "--probability")
case("chances of events", "EventId,Probability,Loss / 1,0.1,9.5 / 2,0.02,30", "--layout events")
case("negative rate", "EventId,Annual rate,Loss / 1,-0.1,9.5 / 2,0.1,3", "row [23].*negative")
case("missing rate", "EventId,Rate,Loss / 1,,9.5 / 2,0.1,3", "row [23].*missing")
case("small exposure", "EventId,Rate,Loss,SD,TIV / 1,0.1,9.5,1,5", "exposure is below")

# Curves
WIND = Curve({10: 5.5, 100: 20})
case("period and chance", "Return period,EP,Wind / 10,0.1,5.5 / 100,0.01,20", {"Wind": WIND})
case(
    "curves of four kinds",
    "RP,OEP,OEP TVaR,AEP,AEP TVaR / 10,5,9,5.5,11 / 100,18,25,20,30",
    {"AEP": WIND},
    "only an AEP",
)
case("only OEP", "RP,Wind OEP / 10,5.5 / 100,20", {"Wind OEP": WIND}, "largest event")
case("only TVaR", "RP,TVaR / 10,5.5 / 100,20", "tail means")
case(
    "kinds in rows",
    "Peril,Type,Return Period,Loss / Wind,OEP,10,5 / Wind,OEP,100,18 / Wind,AEP,10,5.5"
    " / Wind,AEP,100,20 / Wind,TCE-AEP,10,11 / Wind,TCE-AEP,100,30",
    {"Wind": WIND},
)
case("gross and net curves", "RP,Gross,Net / 10,5.5,4 / 100,20,9", "views of the same loss")
case(
    "with all perils",
    "RP,Wind,Hail,All perils / 10,5.5,5.5,8 / 100,20,20,31",
    {"Wind": WIND, "Hail": WIND},
)
case("with a mean", "Return period,Wind / AAL,2 / 1 in 10,5.5 / 1 in 100,20", {"Wind": WIND})
case("years alone", "Years,Wind / 10,5.5 / 100,20 / 250,31", "--layout exceedance")
case(
    "chances a column",
    "Loss,EP Wind,EP Hail / 5.5,0.1,0.2 / 20,0.01,0.05",
    {"Wind": WIND, "Hail": Curve({5: 5.5, 20: 20})},
)
for heading in (
    "1 in 10,1 in 100",
    "AEP_10,AEP_100",
    "10 yr,100 yr",
    "10,100",
    "90%,99%",
    "P90,P99",
):
    case(
        f"across {heading}",
        f"Peril,{heading} / Wind,5.5,20 / Hail,1,2",
        {"Wind": WIND, "Hail": Curve({10: 1, 100: 2})},
    )
case(
    "across, both kinds",
    "Region,AAL,OEP 10,OEP 100,AEP 10,AEP 100 / N,2,5,18,5.5,20 / S,2,5,18,5.5,20",
    {"N": WIND, "S": WIND},
)
case(
    "@RISK summary",
    "Name,Minimum,Mean,Maximum,Std Dev,90%,99% / Wind,0,3,50,4,5.5,20 / Hail,0,1,9,1,1,2",
    {"Wind": WIND, "Hail": Curve({10: 1, 100: 2})},
)
for heading, low, high in [
    ("Percentile", "90", "99"),
    ("Quantile", "0.9", "0.99"),
    ("Confidence level", "90%", "99%"),
    ("Percentile", "90th", "99th"),
    ("Statistic", "P90", "P99"),
    ("Level", "0.9", "0.99"),
    ("Probability", "0.9", "0.99"),
    ("Non-exceedance probability", "0.9", "0.99"),
    ("", "90%", "99%"),
]:
    case(f"levels {heading} {low}", f"{heading},Wind / {low},5.5 / {high},20", {"Wind": WIND})
case("@RISK statistics", "Statistic,Wind / Mean,3 / Std Dev,4 / 90%,5.5 / 99%,20", {"Wind": WIND})
case(
    "describe",
    ",Wind / count,9 / mean,3 / std,4 / min,0 / 90%,5.5 / 99%,20 / max,50",
    {"Wind": WIND},
)
case("to 100%", "Percentile,A / 0,0 / 90,5.5 / 100,7.5", {"A": Curve({1: 0, 10: 5.5, 20: 6.5})})
case("profit percentiles", "Percentile,Wind / 1%,-20 / 10%,-5.5", {"Wind": WIND}, profit=True)
case("negative VaR", "Confidence,Wind / 90%,-5.5 / 99%,-20", {"Wind": WIND}, profit=True)
case("long percentiles", "Risk,Percentile,Value / Wind,0.9,5.5 / Wind,0.99,20", {"Wind": WIND})
case("cdf", "Wind,CDF / 5.5,0.9 / 20,0.99", {"Wind": WIND}, layout="percentiles")

# One law a column
DENSITIES = {"Fire": Chances({0: 0.9, 10.5: 0.1}), "Flood": Chances({0: 0.75, 10.5: 0.25})}
for heading in ("P(Fire),P(Flood)", "Fire prob,Flood prob", "Fire,Flood"):
    case(f"densities {heading}", f"Loss,{heading} / 0,0.9,0.75 / 10.5,0.1,0.25", DENSITIES)
case(
    "one density",
    "x,pmf Fire,pmf Flood / 0,0.9,0.75 / 10.5,0.1,0.25",
    {"Fire": DENSITIES["Fire"]},
    columns="Fire",
    layout="densities",
)
case("densities of x", "x,p_Fire,p_Flood / 0,0.9,0.75 / 10.5,0.1,0.25", DENSITIES)
case(
    "densities asked for",
    "x,Fire,Flood / 0,0.9,0.75 / 10.5,0.1,0.25",
    DENSITIES,
    layout="densities",
)
case("densities that fall short", "Loss,p_Fire,p_Flood / 0,0.9,0.5 / 10.5,0.1,0.25", "sum to 0.75")

# Simulations and histories
A, B = [12.5, 310, 47, 150], [70, 5.5, 260, 33]
AB = {"Fire": A, "Flood": B}


def beside(name, *cells):
    rows = (f"{a},{b},{cell}" for a, b, cell in zip(A, B, cells, strict=True))
    return " / ".join([f"Fire,Flood,{name}", *rows])


for name, cells in {
    "PolicyNumber": (331569, 653845, 787648, 445309),
    "Account": (331569, 653845, 787648, 445309),
    "TIV": (900, 800, 950, 700),
    "Sum insured": (900, 800, 950, 700),
    "Fire exposure": (900, 800, 950, 700),
    "Fire SD": (3, 1, 2.5, 4),
    "Std Dev": (3, 1, 2.5, 4),
    "Loss ratio": (0.6, 1.4, 0.7, 0.3),
    "Share (%)": (60, 14, 70, 30),
    "FX rate": (1.08, 1.1, 1.02, 1.15),
    "Claim count": (3, 1, 2, 9),
    "Booked": (20240131, 20240229, 20240331, 20240430),
    "Underwriting year": (2021, 2019, 2020, 2021),
    "Property": (82.5, 315.5, 307, 183),
}.items():
    case(f"beside {name}", beside(name, *cells), AB, name)
for name, cells, cause in [
    ("Rate", (0.01, 0.02, 0.01, 0.3), "--layout events"),
    ("SD", (3, 1, 2.5, 4), "standard deviations.*--columns"),
    ("Peak exposure", (900, 800, 950, 700), "exposures.*--columns"),
    ("Season", (2021, 2019, 2020, 2021), "years.*--columns"),
    ("Chance it happens", (0.1, 0.2, 0.3, 0.4), "--probability"),
    ("Other", A, "repeats.*--columns"),
    ("Fire (USD)", [1.25 * a for a in A], "repeats.*--columns"),
    ("Fire net", (10, 200, 40, 100), "views of the same loss.*--columns"),
    ("Mean", (41, 158, 153, 91), "--columns"),
    ("Max", (70, 310, 260, 150), "--columns"),
]:
    case(f"beside {name}", beside(name, *cells), cause)
for name in (
    *("Rates", "Rate", "Interest rate", "FX", "Equity", "Year 1", "Premium", "Reserve", "Spread"),
    *("Credit", "Market", "Operational", "Volatility", "Basis", "Shares", "Paid", "Covid", "Cat"),
    *("Portfolio", "Class 2", "Q1", "P1", "10Y", "Event risk", "Lapse rate", "Net interest income"),
    *("Credit exposure", "Quota share 50%", "Level", "Claims", "Large losses", "Risk", "Gross"),
):
    case(f"a risk named {name}", beside(name, 90, 14, 75, 200), AB | {name: [90, 14, 75, 200]})
for names in (
    "Year 1,Year 2",
    "P1,P2",
    "Q3,Q4",
    "1 year,5 year",
    "Net,Ceded",
    "Loss,ALAE",
    "ND,SD",
):
    text = f"Unit,{names} / a,1.5,2 / b,4,9.5"
    case(
        f"risks named {names}", text, dict(zip(names.split(","), ([1.5, 4], [2, 9.5]), strict=True))
    )
case(
    "small returns",
    "Rates,FX / 0.01,0.02 / 0.03,0.004",
    {"Rates": [0.01, 0.03], "FX": [0.02, 0.004]},
)
case(
    "only ratios",
    "A ratio,B ratio / 0.6,0.9 / 1.5,0.7",
    {"A ratio": [0.6, 1.5], "B ratio": [0.9, 0.7]},
)
case("one law twice", "a,b / 1,1 / 2.5,2.5 / 9,9 / 20,20", {name: [1, 2.5, 9, 20] for name in "ab"})
case("loss and premium", "Loss,Premium / 5.5,20 / 30,21", {"Loss": [5.5, 30]}, "Premium")
case("loss and a stranger", "Loss,Windspeed / 5.5,20 / 30,41", "Windspeed.*--columns")
case("total and a part", "Fire,Total / 5.5,20 / 30,41", "named as a total.*--columns")
case("moments", "Line,Mean,SD / Fire,5.5,2 / Flood,30,41", "statistics")
case("capital", "Risk,VaR 99.5%,TVaR 99% / Fire,5.5,7 / Flood,30,41", "--columns")
case(
    "subtotals",
    "Insurance,Fire,Flood,Equity,Credit,Market / 3.5,1.5,2,10,7,17 / 9,4,5,3,1,4 / 8,7,1,6,20,26",
    {"Fire": [1.5, 4, 7], "Flood": [2, 5, 1], "Equity": [10, 3, 6], "Credit": [7, 1, 20]},
)
case(
    "@RISK data",
    "Name,Fire,Flood / Description,Output,Output / Iteration/Cell,$B$2,$B$3 / 1,12.5,70 / 2,310,5.5"
    " / 3,47,260 / 4,150,33",
    AB,
)
case(
    "Igloo",
    "Sim,Class,Value / 2,Fire,310 / 1,Fire,12.5 / 1,Flood,70 / 2,Flood,5.5",
    {"Fire": [310, 12.5], "Flood": [5.5, 70]},
    "joint outcome",
)
case(
    "numbered lines",
    "Sim,LOB,Loss / 1,1,12.5 / 1,2,70 / 2,1,310 / 2,2,5.5",
    {"1": [12.5, 310], "2": [70, 5.5]},
)
case("numbered things", "Sim,Block,Value / 1,1,12.5 / 1,2,70 / 2,1,310 / 2,2,5.5", "--columns")
case(
    "two amounts a desk",
    "Date,Desk,Delta,Vega / 2024-01-02,A,1.5,2 / 2024-01-02,B,3,1 / 2024-01-03,A,7,4"
    " / 2024-01-03,B,2,9",
    "row for each 'Desk'.*--columns",
)
case(
    "P&L",
    "Date,Rates P&L,FX P&L / 2024-01-02,-9.5,2 / 2024-01-03,8,1",
    {"Rates P&L": [-9.5, 8], "FX P&L": [2, 1]},
    "--profit",
)
case(
    "P&L vectors",
    "Desk,Currency,2024-01-02,2024-01-03,2024-01-04 / Rates,EUR,-9.5,2,1 / FX,EUR,3,-1,4",
    {"Rates": [9.5, -2, -1], "FX": [-3, 1, -4]},
    profit=True,
)
case(
    "scenarios across",
    "Risk,Scenario 1,Scenario 2,Scenario 3 / Fire,9.5,2,1 / Flood,3,1,4 / Total,12.5,3,5",
    {"Fire": [9.5, 2, 1], "Flood": [3, 1, 4]},
)
case(
    "rows asked for",
    "Who,a,b / Fire,9.5,2 / Flood,3,1",
    {"Fire": [9.5, 2], "Flood": [3, 1]},
    layout="rows",
)
case(
    "trades of a book",
    "Portfolio,Trade,Date,PnL / A,t1,2024-01-02,-1.5 / A,t2,2024-01-02,-2 / B,t3,2024-01-02,1"
    " / A,t1,2024-01-03,4 / A,t2,2024-01-03,1 / B,t3,2024-01-03,-6",
    {"A": [3.5, -5], "B": [-1, 6]},
    layout="periods",
    profit=True,
)

# Engines of natural hazards and of markets
case(
    "CLIMADA",
    "haz_type,tot_value,aai_agg,event_id,event_name,event_frequency,at_event,eai_exp,exp_lat"
    " / TC,900,1.25,1,a,0.1,9.5,0.5,26.9 / ,,,2,b,0.01,30,0.25,26.8 / ,,,,,,,0.5,26.7",
    {"at_event": Events([(0.1, 9.5), (0.01, 30)])},
)
case(
    "OpenQuake",
    "return_period,loss_type,loss_value,loss_aep_value,loss_oep_value,annual_frequency_of_exceedence"
    " / 10,structural,5,5.5,4,0.1 / 100,structural,18,20,17,0.01",
    {"structural": WIND},
)
case(
    "ORE quantiles",
    "#Portfolio,RiskClass,Quantile_0.900000,Quantile_0.990000 / Wind,All,5.5,20 / Wind,FX,1,2"
    " / Hail,All,5.5,20",
    {"Wind": WIND, "Hail": WIND},
)
case(
    "largest event",
    "Trial,Aggregate loss,Max event loss / 1,9.5,7 / 2,3,3",
    {"Aggregate loss": [9.5, 3]},
)
case(
    "events of one name",
    "Event,Rate,Loss / Flood,0.1,9.5 / Flood,0.1,30",
    {"Loss": Events([(0.1, 9.5), (0.1, 30)])},
)
case(
    "years with rates",
    "Year,EventId,Rate,Loss / 1,7,0.1,9.5 / 4,7,0.1,9",
    "--periods",
    layout="events",
)
case(
    "round years",
    "Year,Loss / 10,1.5 / 20,4 / 100,9",
    {"Loss": [0] * 9 + [1.5] + [0] * 9 + [4] + [0] * 79 + [9]},
    periods=100,
)
case("no year", "Year,Loss / 1,1.5 / n/a,4 / 3,9", "row [34].*n/a", periods=3)
case(
    "curves of countries",
    "RP,DE,ES,Estates / 10,5.5,5.5,5.5 / 100,20,20,20",
    dict.fromkeys(["DE", "ES", "Estates"], WIND),
)
case("VaR and ES", "Level,VaR,ES / 0.9,5.5,9 / 0.99,20,31", {"VaR": WIND})
case("curves with no names", "RP10,RP100 / 5.5,20 / 1,2", "--layout wide")
case("pivot table", "Line,Loss / Fire,1.5 / ,2 / Flood,7 / ,9", "no risk name")
for names in ("GR,IL,ES", "Storm,Platinum,Errors", "Claims,Premium risk,Rate risk"):
    columns = dict(zip(names.split(","), ([1, 4], [2, 9], [8, 3]), strict=True))
    case(f"risks named {names}", f"{names} / 1,2,8 / 4,9,3", columns)
case("premium among risks", "Claims,Premium,Market / 1,2,8 / 4,9,3", "premiums.*--columns")
case(
    "a stranger by region", "Region,Fire,Loss / N,1,8 / S,4,3 / N,2,2 / S,7,9", "'Fire'.*--columns"
)

# What stands beside the losses of events
ELT = {"Loss": Events([(0.1, 550), (0.02, 7000), (0.05, 90)])}
for name, cells in {
    "AAL": (55, 140, 4.5),
    "Contribution": (55, 140, 5),
    "Category": (3, 5, 1),
    "Cumulative rate": (0.1, 0.12, 0.17),
}.items():
    rows = zip(("1,0.1,550", "2,0.02,7000", "3,0.05,90"), cells, strict=True)
    text = " / ".join([f"EventId,Rate,Loss,{name}", *(f"{row},{cell}" for row, cell in rows)])
    case(f"ELT with {name}", text, ELT, name)
for heading, rates, options in [
    ("Arrival rate", (0.1, 0.02, 0.05), {}),
    ("Long-term rate", (0.1, 0.02, 0.05), {}),
    ("Annual rate (%)", (10, 2, 5), {}),
    ("Rate (%)", ("10%", "2%", "5%"), {}),
    ("Return period", (10, 50, 20), {"layout": "events"}),
]:
    text = "EventId,{},Loss / 1,{},550 / 2,{},7000 / 3,{},90".format(heading, *rates)
    case(f"ELT by {heading}", text, ELT, **options)
case("ELT with sums", "EventId,Rate,Loss / 1,0.1,550 / 2,0.02,7000 / 3,0.05,90 / ,0.17,7640", ELT)
case("percent or not", "EventId,Rate (%),Loss / 1,0.1,550 / 2,0.02,70", "percentage or a fraction")
case("two rates", "Event,Old rate,New rate,Loss / 1,0.1,0.2,550 / 2,0.02,0.1,70", "--probability")
case("long numbers", f"EventId,Rate,Loss / {2**60},0.1,5.5 / {2**60 + 1},0.1,7", "too many digits")
case("ELT of chances", "Event,Probability,MeanLoss,SD / 1,0.1,9.5,2 / 2,0.2,4,1", "--layout events")
case(
    "deviations in words",
    "Event,Rate,Mean Loss,Std Dev Ind,Std Dev Corr,Expo / 1,0.1,9.5,1,2,50",
    {"Mean Loss": Events([(0.1, 9.5, 3, 50)])},
)
for name in ("Industry loss", "Loss after cover", "Expected loss"):
    case(f"ELT with {name}", f"Event,Rate,Loss,{name} / 1,0.1,9.5,7 / 2,0.2,4,1", "--columns")
case(
    "YELT with each loss's level",
    "Year,Event,Loss,Percentile / 1,7,9.5,0.81 / 3,8,4,0.35",
    {"Loss": [9.5, 0, 4]},
    periods=3,
)
case(
    "years and their largest events",
    "Year,Wind AGG,Wind OCC,Hail AGG,Hail OCC / 1,9.5,7,3,3 / 2,4,4,8,5",
    {"Wind AGG": [9.5, 4], "Hail AGG": [3, 8]},
)

# What stands beside curves and simulations
case("percent in the heading", "EP (%),Wind / 1,5.5 / 0.4,9", {"Wind": Curve({100: 5.5, 250: 9})})
case("percent twice", "EP (%),Wind / 100%,0 / 10%,5.5 / 1%,20", {"Wind": WIND})
case("error bands", "RP,Wind,Wind lower,Wind upper / 10,5.5,4,7 / 100,20,15,30", {"Wind": WIND})
case("shares of value", "RP,Wind,Wind % of TIV / 10,5.5,11 / 100,20,40", {"Wind": WIND})
case("own periods", "Wind RP,Wind,Hail RP,Hail / 10,5.5,20,4 / 100,20,200,9", "--probability")
case("VaR across", "Line,VaR 90,VaR 99,TVaR 99 / Wind,5.5,20,31", {"Wind": WIND})
case("VaR down", "Statistic,Wind / Mean,3 / VaR 90%,5.5 / VaR 99%,20 / TVaR 99%,31", {"Wind": WIND})
case("only statistics", "Statistic,Fire,Flood / Mean,3,2 / SD,1.5,1 / Max,9,3", "--where")
SIMULATION = " / 1,12.5,70 / 2,310,5.5 / 3,47,260 / 4,150,33"
case("statistics on top", "Sim,Fire,Flood / Mean,130,92 / SD,116,100" + SIMULATION, AB, "'Mean'")
case(
    "ranked trials",
    "Sim,Fire,Flood,Percentile / 1,12.5,70,0.25 / 2,310,5.5,1 / 3,47,260,0.75 / 4,150,33,0.5",
    AB,
    "ranks the rows",
)
for name, cells in {
    "Seed": (1344679901, 809539830, 1606007890, 1137675394),
    "Fire rank": (4, 1, 3, 2),
    "Fire LR": (0.6, 1.4, 0.7, 0.3),
    "Fire SE": (3, 1, 2.5, 4),
    "Inflation": (0.02, 0.07, 0.03, 0.01),
    "Policies": (5719, 5777, 5684, 5293),
}.items():
    case(f"beside {name}", beside(name, *cells), AB, name)
for name, cells, cause in [
    ("Importance weight", (2.1, 1.7, 0.6, 0.8), "--probability"),
    ("Earned premium", (500, 500, 500, 500), "premiums.*--columns"),
    ("Cumulative", (82.5, 398, 705, 888), "running total.*--columns"),
]:
    case(f"beside {name}", beside(name, *cells), cause)
case("a small risk", beside("Theft", 1, 0, 1, 1), AB | {"Theft": [1, 0, 1, 1]}, "very small")
case(
    "two layers",
    "Lower layer,Upper layer / 1.5,0 / 9,4",
    {"Lower layer": [1.5, 9], "Upper layer": [0, 4]},
)
case(
    "a second total",
    "A,B,Total,Total after tax / 1.5,2,3.5,3 / 4,9,13,8 / 7,1,8,6",
    "named as a total too",
)
case("ratios in rows", "Variable,Value / Fire,9.5 / Loss ratio,0.7 / Fire,3", "'Loss ratio'")
case("views in rows", "Risk,Loss / Fire gross,9.5 / Fire net,7 / Fire net,3", "views of the same")

TRIALS = [(n * 37 % 101 + 0.25, n * n % 89 + 0.5, n * 7 % 24 + 1) for n in range(24)]
for name, formula, cause in [
    ("Own funds", lambda a, b, n: 900 - a - b, "linear formula"),
    ("Book", lambda a, b, n: 0.5 * a + 0.25 * b, "linear formula"),
    ("X", lambda a, b, n: n, "identifiers"),
]:
    rows = (f"{a},{b},{formula(a, b, n)}" for a, b, n in TRIALS)
    case(f"trials with {name}", " / ".join([f"Fire,Flood,{name}", *rows]), f"{cause}.*--columns")
case("a chance with no loss", "Fire,Flood,Weight / ,2,0.25 / 4,9.5,0.75", "row [23].*no loss")
POWERS = {f"R{n}": [a ** (n / 100) for a, _, _ in TRIALS] for n in (30, 31, 32)}
rows = (",".join(map(str, row)) for row in zip(*POWERS.values(), strict=True))
case("risks that rise together", " / ".join([",".join(POWERS), *rows]), POWERS)
UNNAMED = "EventId,Occ,Wind / 1,0.1,550 / 2,0.02,7000"
case("rates by another name", UNNAMED, "events' rates.*--layout events")
case(
    "rates by another name, settled",
    UNNAMED,
    {"Wind": Events([(0.1, 550), (0.02, 7000)])},
    layout="events",
    probability="Occ",
)
case(
    "own periods, settled",
    "Wind RP,Wind,Hail RP,Hail / 10,5.5,20,4 / 100,20,200,9",
    {"Wind": WIND},
    probability="Wind RP",
    columns="Wind",
)
