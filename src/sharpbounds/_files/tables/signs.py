"""The roles that a column can have, and the signs by which each is known.

A column has the role of the first sign that fits both its heading and its values. A column of
numbers that fits none holds amounts, which are the only thing ever added up.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

from .evidence import LOSS_WORDS, PERSPECTIVES, Evidence, pattern


class Role(Enum):
    AMOUNT = auto()
    RISK = auto()  # Names or numbers the risks of a long table.
    VIEW = auto()  # Tells apart alternative results for the same losses, of which one is wanted.
    LABEL = auto()  # Any other text.
    DATE = auto()
    YEAR = auto()  # Of the calendar.
    PERIOD = auto()
    TRIAL = auto()
    SAMPLE = auto()
    EVENT = auto()
    INDEX = auto()
    PROBABILITY = auto()
    PERIOD_WEIGHT = auto()
    RATE = auto()
    RETURN_PERIOD = auto()
    EXCEEDANCE = auto()
    LEVEL = auto()
    CUMULATIVE = auto()
    EXPOSURE = auto()
    DEVIATION = auto()
    RATIO = auto()
    OTHER = auto()
    DOUBTFUL = auto()  # Could be amounts or not: the user must say.


@dataclass(frozen=True)
class Sign:
    role: Role
    what: str  # Follows "it" in a note.
    heading: str = ".*"  # In lower-case words; an underscore is a space that may be missing.
    fits: Callable[[Evidence], object] = lambda column: True
    advice: str = ""  # For a doubt: what to do if the column is what it seems.

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        return pattern(self.heading)


_NUMBER = "(_(id|no|nr|num|number|code|index|idx|key|#))"
_NAME = f"({_NUMBER}|_name|_label)"
_YEAR = r"(years?|yr|\w*jahr|année|annee|año|anno|ano|år|jaar|rok)"
_PERIOD = f"((sim|simulation|simulated|model|loss|event|trial)_)?({_YEAR}|period){_NUMBER}?"
_TRIAL = (
    "(sim|simulation|scenario|scen|szenario|trial|iter|iteration|run|sample|path|draw"
    "|reali[sz]ation|replicat(e|ion))"
)
_EVENT = (
    f"((loss|source)_)?(evento?|evt|ereignis|[ée]v[ée]nement){_NAME}?"
    f"|(storm|occurrence|rup|rupture){_NAME}|eid"
)
_DATE = "(.* )?(date|datum|fecha|timestamp|datetime)|date of .*|(event|loss|as_of|value)date"
_INDEX = (
    r"(.* )?(id|no|nr|num|number|code|#)|unnamed 0|index level \d+|index|idx|row|rownames?|obs"
    r"|observation|(.* )?(rank|seed)|seq|sequence|ref|reference|uid|version|time|step|dev|lag"
    r"|(occ_|event_|loss_)?(month|day(_of_year)?|week|quarter|hour|minute)"
    r"|(?!.*(aid|covid|hybrid|liquid|madrid|grid|inum)$)\w{3,}(id|num|number|code)"
)
RISK_TITLE = "(risk|risiko|risque|variable)(_(name|id|type|no))?|summary_id"
GROUP_TITLE = (
    "(line|lob|line_of_business|business_line|peril|class|category|segment|sparte|unit|name"
    "|portfolio|type|key|ind)(_name)?"
)
RISK_GROUP = (
    "(line|lob|line_of_business|business_(line|unit)|peril(_set)?|(risk_|asset_)?class|segment"
    "|unit|portfolio|region|country|state|zone|territory|desk|book|entity|division|treaty|cedant"
    "|layer|coverage|loss_type|hazard|risk_factor)"
)
_VIEW = "(sample|ep|curve|catalog|result)_type(_code)?|ep_calc|(anls|analysis)_id"
_PERSPECTIVE = f"(financial_|loss_)?persp(ective)?{_NAME}?"
ANNUAL = pattern(r"\b(aep|agg|aggregate)(?![a-z])")
OCCURRENCE = pattern(r"\b(oep|occ|occurrence)(?![a-z])")
TAIL_MEAN = pattern(r"\b(x?tvar|cvar|tce|cte|tail_(var|mean)|expected_shortfall)(?![a-z])")
VAR = pattern(r"\bvar\b")
STATISTIC = pattern(
    r"mean|average|avg|median|min(imum)?|max(imum)?|count|sd|std|st_dev|std_dev(iation)?|aal"
    r"|standard_deviation|variance|mittelwert|moyenne|skewness|kurtosis|expected_loss"
    r"|average_annual_loss|pure_premium|(x?t?var|cvar|tce|pml|quantile)[\d ]*|es[\d ]+"
)
_VIEW_LABEL = pattern(
    rf"({PERSPECTIVES})(_({LOSS_WORDS}))?|(.* )?[ao]ep( .*)?|aggregate|occurrence"
    f"|stochastic|historical|{STATISTIC.pattern}"
)
RETURN_PERIOD = (
    "([ao]ep_)?((return|rtn|ret)_periods?|rp|rtp|ari|return_time"
    "|(average_|mean_)?recurrence_interval|wiederkehrperiode|jährlichkeit|période de retour)"
    "(_in)?(_years?|_yrs?)?(_[ao]ep)?|1_in(_[nx])?(_years?)?"
)
EXCEEDANCE = (
    r"(?!non).*exceed[ae]nce.*|[ao]?ep|exceed_prob\w*|([ao]?ep|poe|survival|tail)_prob\w*|poe"
)
LEVEL = (
    r"(percentile|quantile|perzentil|quantil|pctile|pctl|ile|centile)s?(_level)?|(var|probability)_level"
    r"|confidence(_level)?|non_exceed[ae]nce.*"
)
_PROBABILITY = (
    "(.* )?(probabilit(y|ies|é|à)|probs?|wahrscheinlichkeit|probabilidad)( .*)?"
    f"|(({_TRIAL}|sampling|importance)_)*(weights?|wgt|wt)|gewicht|likelihood(_ratio)?|pmf"
)
RATE = (
    "((event|annual|yearly|occurrence|arrival|poisson)_){1,2}(rate|freq|frequency)"
    "|(annual_)?(rate|frequency)_(of_occurrence|per_year|pa)"
)
_SOME_RATE = (
    "(?!.*(cum|exceed|exchange|fx|interest|discount|damage))(.* )?(rate|freq|frequency)( .*)?"
)
_OWN_PERIOD = r"\D+ (rp|return_period)|(rp|return_period) \D+"
_EXPOSURE = (
    "((max|mean|total|footprint|impacted)_)*(exposures?|exposed|expo|tiv|tsi)(_(value|amount))?"
    "|(total_)?(sums?_insured|insured_values?)|(exp|replacement)_val(ue)?|notional"
)
_DEVIATION = "sd|std|(s|st|std|standard)_dev(iation)?"
_FRACTION = r"(.* )?(rate|share|pct|percent(age)?|factor|yield)( .*)?"
_RATIO = "(.* |loss)?ratio( .*)?"
_FIGURE = (
    "(.* )?(inflation|vol|volatility|quantile|percentile|cdf|pd|lgd|flag|indicator)( .*)?"
    "|(fx|u) .+|.+ (fx|u|index)"
)
_COUNT = (
    r"(.* )?counts?|(number_of|no_of|num|n)_(claims|events|losses|policies|risks)|claimcount"
    r"|policies|.+ (freq|frequency)"
)
_HAZARD = "category|(wind_)?speed|gust|(central_)?pressure|depth|intensity|duration|mag|mw|pga"
_ERROR = r"(.* )?(lower|upper|ci|se|(std|standard)_err(or)?)( .*)?"
_PREMIUM = "((gross|net|earned|written|ceded|reinstatement)_)+premiums?|[gn][we]p"
_RUNNING = "(cum|cumulative|running)( .*)?"
_TERMS = (
    r"(.* )?(premiums?|limit|deductible|attachment|retention|(market|present)_value|max|min"
    rf"|variance|weight)( .*)?|[gn][we]p|(max|min)loss|chance_of_loss|{_RUNNING}"
)
_LARGEST = r"\b((max(imum)?|largest)(_(event|occ\w*|claim))?|occ|occurrence|oep)(?=\b|loss)"
_YEARLY = r"\b(agg(regate)?|annual|total|aep)(?=\b|loss)"
_DENSITY = "(p|pr|pmf|pdf|density|mass)( [^\\d].*)?"
_CURVE = f"{RETURN_PERIOD}|{EXCEEDANCE}|{LEVEL}"
_FREQUENCY = "freq|frequency|lambda|fréquence|frecuencia|frequenza?|häufigkeit"
# What tells how often a table's events occur.
_TIMING = f"{RATE}|rates?|{_FREQUENCY}|{_PERIOD}|{_TRIAL}{_NUMBER}?|{_DATE}|{_PROBABILITY}"
_PERCENT = r"(?i)(?<![\d\s])\s*%([)\]]?$| of )"
# Names that no risk of a long table is likely to have.
NO_LOSS = pattern(f"{_RATIO}|{_PROBABILITY}|{_EXPOSURE}|{_PREMIUM}|standard_deviation")
_INDEXED = "is an index"
_NO_RISK = "choose the others with --columns"

# Each line: the role, the words of a note, the heading, and what the values must show.
# fmt: off
NUMBERS = (
    Sign(Role.DATE, "holds dates", fits=lambda c: c.kind == "dates"),
    Sign(Role.AMOUNT, "", ".+ risk"),
    Sign(Role.DATE, "holds dates", _DATE, lambda c: not c.heading.endswith("to date")),
    Sign(Role.VIEW, "tells kinds of result apart", f"{_VIEW}|{_PERSPECTIVE}", lambda c: c.whole),
    Sign(Role.VIEW, "tells kinds of result apart", "type", lambda c: c.whole and c.in_ord),
    Sign(Role.RISK, _INDEXED, f"summary_id|risk_id|{RISK_GROUP}{_NUMBER}", lambda c: c.whole),
    Sign(Role.RISK, _INDEXED, RISK_TITLE, lambda c: c.whole and c.recurs),
    Sign(Role.RISK, _INDEXED, RISK_GROUP, lambda c: c.beside_loss and c.codes),
    Sign(Role.YEAR, "holds years", f"(.*_)?{_YEAR}|(.* )?(ay|uw?y|[cf]y|yoa|origin|cohort|vintage)",
         lambda c: c.years),
    Sign(Role.PERIOD, _INDEXED, _PERIOD, lambda c: c.whole and not c.return_periods),
    Sign(Role.SAMPLE, _INDEXED, f"sample{_NUMBER}|sidx", lambda c: c.whole),
    Sign(Role.TRIAL, _INDEXED, f"{_TRIAL}{_NUMBER}?|iteration cell", lambda c: c.whole),
    Sign(Role.EVENT, _INDEXED, _EVENT, lambda c: c.whole),
    Sign(Role.INDEX, _INDEXED, _INDEX, lambda c: c.whole),
    Sign(Role.INDEX, _INDEXED, "policy|account|trade|contract|location|claim|zip|key",
         lambda c: c.serial_numbers),
    Sign(Role.INDEX, _INDEXED, "occurrence|model|source", lambda c: c.whole and c.beside(_PERIOD)),
    Sign(Role.PERIOD_WEIGHT, "holds weights", "(period|year)_weight"),
    Sign(Role.RETURN_PERIOD, "holds return periods", RETURN_PERIOD),
    Sign(Role.RETURN_PERIOD, "holds return periods", f"(?!.*({LOSS_WORDS}|pml|var))({_OWN_PERIOD})",
         lambda c: c.least >= 1 and c.in_order and not c.beside(RETURN_PERIOD)),
    Sign(Role.RATE, "holds rates of exceedance", "(.*_)?(exceed[ae]nce_(rate|freq.*)"
         "|(rate|frequency)_of_exceed[ae]nce)", lambda c: c.beside(RETURN_PERIOD)),
    # "AEP" and "OEP" head columns of losses too.
    Sign(Role.EXCEEDANCE, "holds probabilities", EXCEEDANCE,
         lambda c: c.most <= (100 if "%" in c.name else 1) or "prob" in c.heading),
    Sign(Role.EXCEEDANCE, "holds probabilities", "[ao]?ep .*|.* [ao]?ep",
         lambda c: c.fractions and c.beside_loss),
    Sign(Role.OTHER, "ranks each event's loss", LEVEL,
         lambda c: c.beside(_EVENT) and c.beside(_PERIOD) and not c.recurs and not c.in_ord),
    Sign(Role.LEVEL, "holds levels", LEVEL),
    Sign(Role.CUMULATIVE, "is cumulative", r"(cum|cumulative)_prob\w*|cdf"),
    Sign(Role.LEVEL, "holds levels", "level|statistics?|alpha|tau|[pqu]|probs?|probability|pct"
         "|percent|%|", lambda c: c.levels),
    Sign(Role.LEVEL, "holds levels", "level|statistics?|alpha|tau|q|pct|percent",
         lambda c: c.usual_levels),
    Sign(Role.PROBABILITY, "holds probabilities", _PROBABILITY),
    Sign(Role.RATE, "holds rates", RATE),
    Sign(Role.PROBABILITY, "holds probabilities", f"{_DENSITY}|w|chance|freq|frequency",
         lambda c: c.sums_to_one),
    Sign(Role.PROBABILITY, "holds probabilities", f"{_DENSITY}|w|chance",
         lambda c: c.fractions and (c.beside_loss or c.beside(_DENSITY))),
    Sign(Role.RATE, "holds rates", _FREQUENCY, lambda c: c.least >= 0),
    Sign(Role.RATE, "holds rates", "rates?",
         lambda c: c.least >= 0 and (c.tiny or (c.beside_loss and c.most < 10))),
    Sign(Role.RATE, "holds rates", "rates?",
         lambda c: c.beside(_EVENT) and (c.fractions or c.beside_loss)),
    Sign(Role.RATE, "holds rates", _SOME_RATE,
         lambda c: c.fractions and c.beside(_EVENT)
         and not c.beside(_TIMING)),
    Sign(Role.EXPOSURE, "holds exposures", _EXPOSURE, lambda c: c.least >= 0),
    Sign(Role.EXPOSURE, "holds exposures", f"exp|max(imum)?_loss|.*_({_EXPOSURE})|({_EXPOSURE}) .*",
         lambda c: c.least >= 0 and c.describes_loss),
    Sign(Role.DEVIATION, "holds standard deviations",
         f"(?!sd$)({_DEVIATION})(_(i|c|loss|ind\\w*|cor\\w*))?"),
    Sign(Role.DEVIATION, "holds standard deviations",
         f"(.* |{PERSPECTIVES})?({_DEVIATION}|sigma|cv|cov)( .*)?",
         lambda c: c.least >= 0 and c.describes_loss),
    Sign(Role.RATIO, "holds ratios", ".*ratio( .*)?|rol|lr"),
    Sign(Role.RATIO, "holds ratios", ".* [eu]?lr", lambda c: c.has_twin),
    Sign(Role.RATIO, "holds factors", _FIGURE, lambda c: c.tiny and c.least >= 0),
    Sign(Role.RATIO, "holds ratios", _FRACTION,
         lambda c: c.tiny or (c.fractions and c.beside_loss)),
    Sign(Role.RATIO, "holds ratios", fits=lambda c: re.search(_PERCENT, c.name)),
    Sign(Role.OTHER, "is the largest event's loss, a part of the year's", f".*{_LARGEST}.*",
         lambda c: not c.beside(_CURVE) and c.is_under_twin(_LARGEST, _YEARLY)),
    Sign(Role.OTHER, "is the uncertainty of another", _ERROR, lambda c: c.has_twin_but(_ERROR)),
    Sign(Role.OTHER, "describes the event", _HAZARD,
         lambda c: c.beside(_EVENT) and c.small),
    Sign(Role.OTHER, "holds counts", _COUNT, lambda c: c.whole),
    Sign(Role.OTHER, "is no loss", "base_(npv|pv|value)|lat|lon|latitude|longitude|magnitude"),
    Sign(Role.OTHER, "is no loss", _TERMS, lambda c: c.describes_loss),
    # From here on the values speak alone.
    Sign(Role.AMOUNT, "", fits=lambda c: c.is_loss),
    Sign(Role.LEVEL, "holds levels",
         fits=lambda c: c.levels and c.usual_levels and not c.beside(_CURVE)),
    Sign(Role.LEVEL, "holds levels", fits=lambda c: c.is_row_index and c.levels),
    Sign(Role.PROBABILITY, "holds probabilities", fits=lambda c: c.beside_loss and c.sums_to_one),
    Sign(Role.INDEX, "is a row index", fits=lambda c: c.kind == "index"),
    Sign(Role.INDEX, "is a row index", fits=lambda c: c.is_row_index and c.whole),
    Sign(Role.YEAR, "holds years", fits=lambda c: c.sorted_years and c.telling),
    Sign(Role.INDEX, "counts the rows", fits=lambda c: c.counts_rows and c.telling),
    Sign(Role.INDEX, "counts the rows", "name", lambda c: c.counts_rows),
    Sign(Role.DATE, "holds dates", fits=lambda c: c.packed_dates),
    Sign(Role.DOUBTFUL, "years", fits=lambda c: c.like_years, advice=_NO_RISK),
    Sign(Role.DOUBTFUL, "return periods",
         fits=lambda c: c.return_periods and not c.beside(_CURVE),
         advice="give --layout exceedance"),
    Sign(Role.DOUBTFUL, "probabilities", fits=lambda c: c.sums_to_one and c.tiny,
         advice="name it with --probability"),
    Sign(Role.DOUBTFUL, "the events' rates",
         fits=lambda c: c.tiny and c.fractions and c.beside(_EVENT)
         and not c.beside(f"{_TIMING}|{_SOME_RATE}|{_CURVE}"),
         advice="give --layout events and name it with --probability"),
    Sign(Role.DOUBTFUL, "standard deviations", f"(.* )?({_DEVIATION})",
         lambda c: c.least >= 0 and not c.beside(r"\w\w"), _NO_RISK),
    Sign(Role.DOUBTFUL, "exposures", f".*_({_EXPOSURE})|limit",
         lambda c: c.dominates(f".*({_EXPOSURE})"), _NO_RISK),
    Sign(Role.DOUBTFUL, "premiums", _PREMIUM, lambda c: c.least >= 0 and c.in_company, _NO_RISK),
    Sign(Role.DOUBTFUL, "the whole market's losses", "industry_(insured_)?loss(es)?",
         lambda c: c.beside(".*loss.*"), _NO_RISK),
    Sign(Role.DOUBTFUL, "weights", ".* weights?", lambda c: c.least >= 0 and c.in_company,
         "name it with --probability"),
    Sign(Role.DOUBTFUL, "mean claims", ".+ (sev|severity)",
         lambda c: c.beside(_COUNT) and not c.beside(RATE), _NO_RISK),
    Sign(Role.DOUBTFUL, "a running total", _RUNNING, lambda c: c.rises and c.in_company, _NO_RISK),
    Sign(Role.DOUBTFUL, "identifiers",
         fits=lambda c: c.like_identifiers and not c.beside(_CURVE), advice=_NO_RISK),
)
TEXTS = (
    Sign(Role.DATE, "holds dates", fits=lambda c: c.written_dates),
    Sign(Role.RETURN_PERIOD, "holds return periods", RETURN_PERIOD),
    Sign(Role.LEVEL, "holds levels", LEVEL),
    Sign(Role.LEVEL, "holds levels", "level|statistics?|", lambda c: c.written_levels),
    Sign(Role.RETURN_PERIOD, "holds return periods",
         fits=lambda c: c.all_labels(r"1 in [\d ]+.*")),
    Sign(Role.VIEW, "", f"{_VIEW}|{_PERSPECTIVE}|metric|measure|stat(istic)?|curve"),
    Sign(Role.VIEW, "", fits=lambda c: c.all_labels(_VIEW_LABEL.pattern) and not c.additive_parts),
    Sign(Role.RISK, "", f"{RISK_TITLE}|{GROUP_TITLE}|{RISK_GROUP}{_NAME}?"),
    Sign(Role.PERIOD, "", _PERIOD),
    Sign(Role.TRIAL, "", f"{_TRIAL}{_NAME}?"),
    Sign(Role.EVENT, "", _EVENT),
    Sign(Role.DATE, "", _DATE),
    Sign(Role.INDEX, "", _INDEX),
    Sign(Role.LABEL, "names currencies, which are not converted", "currency|ccy"),
)
# fmt: on
AMOUNT = Sign(Role.AMOUNT, "is not the column of losses")
LABEL = Sign(Role.LABEL, "")
