"""Recognise the words in a holdings file: currencies, kinds of instrument, totals and remarks."""

import re
from functools import lru_cache

from garchvar.data.tables.vocabulary import plain, word_set, words_of

_CURRENCIES = word_set(
    "USD EUR GBP GBX JPY CHF CAD AUD NZD HKD SGD CNY CNH INR KRW TWD SEK NOK DKK PLN CZK HUF TRY "
    "ZAR ZAC BRL MXN ILS ILA THB MYR IDR PHP AED SAR QAR KWD CLP COP EGP RUB RON ISK RSD VND "
    "USX"
)
#: Not $ or ¥, which several currencies share.
_SIGNS = {"€": "EUR", "£": "GBP", "₹": "INR", "₩": "KRW", "US$": "USD", "HK$": "HKD"}
_PENCE = re.compile(r"(?i:\bpence\b)|\(p\)|\bGBp\b")
_WITH_DOLLAR_SIGN = word_set("USD CAD AUD NZD HKD SGD TWD MXN BRL CLP COP")
# The first that fits decides.
_KINDS = {
    "unsupported": r"swap|irs|swaption|forward|fwd|fx|repo",
    "future option": r"fop|futures? options?|options? on futures?",
    "option": r"opt|options?|optionen|calls?|puts?",
    "future": r"fut|futures?|terminkontrakte?",
    "dv01": r"dv01",
    "cash": r"cash|money market|currency|forex|sweep"
    r"|geldmarkt|barmittel|liquiditat|liquidites|especes",
    "share": r"stk|sh|shares?|stocks?|equity|equities|common|preferred|ordinary|adrs?|gdr|reits?"
    r"|et[fpnc]s?|funds?|index|crypto\w*|commodity|cfds?|warrants?|rights?|depositary|margin"
    r"|long|short|aktien?|fonds|actions?|opcvm",
    "bond": r"bonds?|bills?|notes?|fixed income|treasur(y|ies)|prn|cds?|anleihen?|renten"
    r"|obligations?",
}
#: The whole of a type that is "unsupported" above, but can be valued if the row has its terms.
_ON_A_CURVE = {
    "swap": r"^(swap$|irs$|interest rate swap\w*)",
    "forward": r"^(forward$|fwd$|fx.*fwd$|(fx.*|currency )forward\w*)",
}
_RIGHTS = {
    "call": word_set("c ce call calls kauf kaufoption achat"),
    "put": word_set("p pe put puts verkauf verkaufsoption vente"),
}
_SIDES = {
    "short": r"^(s|sell|sold|verkauf|vente|pay(er| fixed)?)$"
    r"|\b(short|written)\b(?! (term|duration|dated))",
    "long": r"^(l|b|buy|bought|kauf|achat|rec(eiver?)?( fixed)?)$"
    r"|\blong\b(?! (term|duration|dated))",
}
_TOTAL = (
    r"(?:sub ?|grand |sous )?totals?|sum|(?:zwischen|gesamt)?summe|gesamt(?:wert)?|totaal|total[et]"
    r"|合计|合計"
)
_BARE_TOTAL = re.compile(rf"^(?:(?:account|positions?|portfolio) )?(?:{_TOTAL})$")
_ANY_TOTAL = re.compile(
    rf"^(?:{_TOTAL})\b|\b(?:{_TOTAL})$|^net (?:assets?|account|liquidation)( value)?$|^depotwert$"
)
_CASH = re.compile(
    r"\b(cash|fcash|sweep|money (market|mkt|fund)|mmkt|mmf|pending|unsettled|deposits?|core"
    r"|bank ?account|dollars?|euro|sterling|yen|francs?|other assets|receivables?|payables?"
    r"|(margin|credit|debit) balance|govt|government|liquidity|(treasury|trsy) (oblig\w*|sl)"
    r"|barmittel|bargeld|guthaben|kontostand|verrechnungskonto|liquiditat|liquidites|especes"
    r"|pounds?|real|kron[ae]|pesos?|won|yuan|renminbi|rupees?|rupiah|rand|ringgit|baht|zloty|lira"
    r"|shekel|dirham|riyal|rial|dinar|forint|koruna|ruble|currency)\b"
)
_ONLY_CASH = word_set(
    """cash pending unsettled sweep money market futures and other others investment investments
    activity equivalent equivalents balance margin credit debit net assets less liabilities us u s
    dollar dollars euro bank deposit account fund ftx collateral total vehicle barmittel guthaben
    kontostand liquidites especes"""
)
_SECTION = word_set(
    """and other others long short sold written us domestic foreign international mutual closed end
    common preferred corporate municipal government exchange traded products stock stocks shares
    equity equities bond bonds fixed income option options calls puts future futures fund funds etf
    etfs positions holdings securities investments core account market value term treasuries crypto
    information technology health care financials energy materials industrials utilities real estate
    consumer staples discretionary communication services aktien anleihen renten fonds optionen
    zertifikate actions obligations"""
)
_FUNCTION_WORDS = re.compile(
    r"\b(the|is|are|be|not|may|you|your|by|for|to|this|that|of|in|and|or|with|from|at|as|on"
    r"|der|die|das|und|ist|sind|nicht|ohne|les?|la|des|est|sont|pas)\b"
)
_REMARK = re.compile(
    r"(?i)^[*†©`]|^\(\d\) |\bas (of|at|on)\b|\b(generated|downloaded|exported|printed|copyright"
    r"|disclaimers?|disclosures?|subject to|past performance|end of report|page \d+ of)\b"
    r"|^(source|notes?|stand|quelle|account|konto|depot|compte)\b.*[:\d]|^footnotes?$"
)
_DATING = re.compile(
    r"(?i)(?!.*(inception|since|opened)|.{200}).*\b(as (of|at|on)|date|positions?|holdings"
    r"|portfolio|statement|period|generated|created|exported|stand|stichtag|datum|per)\b"
)
_DATE = re.compile(
    r"\b\d{1,4}[-/.]\d\d?[-/.]\d{2,4}\b|\b\d\d?[- .][A-Za-z]{3,9}[- .]\d{4}\b"
    r"|\b[A-Za-z]{3,9}[- ]\d\d?(?:, ?|[- ])\d{4}\b"
)
_PRINTED = re.compile(rf"(?i)\b(printed|generated|created|exported)\W+(on |at )?({_DATE.pattern})")


def _spaced(text: str) -> str:
    """Return the text's words in lower case, without accents, joined by single spaces."""
    return " ".join(re.findall(r"[^\W_]+", plain(text)))


def _first_found(patterns: dict[str, str], text: str) -> str | None:
    """Return the first key whose pattern is found in the text as whole words, or None."""
    return next((key for key in patterns if re.search(rf"\b({patterns[key]})\b", text)), None)


def is_currency_code(text: str) -> bool:
    return text[:2].isupper() and text.lower() in _CURRENCIES


def currency_in(text: str) -> str | None:
    """Return the first known currency code in the text, such as EUR; or None."""
    return next(filter(is_currency_code, re.findall(r"(?<![A-Z])[A-Z]{3}(?![A-Z])", text)), None)


def with_currency_codes(text: str) -> str:
    """The text with signs such as € replaced by their currency codes."""
    for sign, code in _SIGNS.items():
        text = text.replace(sign, f" {code} ")
    return _PENCE.sub(" GBX ", text)


def currency_marked(text: str, home: str | None) -> str | None:
    """Return the currency code of an amount such as €20, or None if it shows none.

    A bare $ or ¥ means the portfolio's currency, ``home``, if that uses the sign; else USD or JPY.
    """
    if code := currency_in(with_currency_codes(text)):
        return code
    if "$" in text:
        return home if home and home.lower() in _WITH_DOLLAR_SIGN else "USD"
    if "¥" in text:
        return home if home in ("CNY", "CNH") else "JPY"
    return None


def is_only_kind(text: str) -> bool:
    """Whether every word names a kind of instrument, as in "Index Future" but not "Future plc"."""
    return all(map(kind_of, _spaced(text).split() or [""]))


@lru_cache(maxsize=1024)
def kind_of(text: str) -> str | None:
    """Return the kind of instrument that a text names, such as "future" for "FUT"; or None."""
    return _first_found(_KINDS, " ".join(words_of(text)))


def swap_or_forward(text: str) -> str | None:
    """Return "swap" or "forward" if a type says just that; else None."""
    return _first_found(_ON_A_CURVE, text.casefold())


@lru_cache(maxsize=1024)
def right_of(text: str) -> str | None:
    """Return "call" or "put" if the text says only that; else None."""
    words = set(_spaced(text).split()) - {"option", "options", "equity", "long", "short", "d", "de"}
    return next((right for right, known in _RIGHTS.items() if words and words <= known), None)


@lru_cache(maxsize=1024)
def side_of(text: str) -> str | None:
    """Return the side that a text states, "long" or "short"; else None."""
    return _first_found(_SIDES, _spaced(text))


def is_total(text: str, bare: bool = False) -> bool:
    """Whether a text labels a total. With ``bare``, a name such as Total Stock Market does not."""
    return bool((_BARE_TOTAL if bare else _ANY_TOTAL).search(_spaced(text)))


def hints_at_cash(text: str) -> bool:
    """Whether the text has a word for cash, or is a currency code."""
    return text.endswith("**") or is_currency_code(text) or bool(_CASH.search(_spaced(text)))


def names_cash(text: str) -> bool:
    """Whether the text says cash and nothing else, unlike Cash Cows ETF or Dollar Tree."""
    return hints_at_cash(text) and set(_spaced(text).split()) - _CURRENCIES <= _ONLY_CASH


def may_be_cash(text: str) -> bool:
    """Whether the label of an amount may mean cash, or else such a thing as buying power."""
    return hints_at_cash(text) or bool(re.search(r"(?i)\b(funds|balance|saldo|solde)\b", text))


def names_contract(text: str) -> bool:
    """Whether a description is that of a future, such as "S&P 500 EMINI JUN 24"."""
    return bool(re.search(r"(?i)\b(e-?mini|fut|futures?)\b.* ([a-z]{3} ?|\d\d/)\d{2,4}$", text))


def is_section(text: str) -> bool:
    """Whether the text is a section's heading, such as "Equities" or "Fixed Income"."""
    could_be_ticker = text.isupper() and len(text) <= 5
    words = _spaced(text).split()
    is_known = _SECTION.issuperset(words) or words == ["futures", "cash"]
    return bool(words) and not could_be_ticker and is_known


def is_remark(text: str) -> bool:
    """Whether the text is a sentence or a note such as "As of 1 May", and not a security's name."""
    return bool(_REMARK.search(text)) or len(_FUNCTION_WORDS.findall(text)) > 1


def dates_in(texts: list[str]) -> list[str]:
    """Return the dates in those titles and notes that date a file, such as "As of 1 May 2026".

    The day on which it was printed counts only if there is no other.
    """
    text = "; ".join(filter(_DATING.match, texts))
    return _DATE.findall(_PRINTED.sub("", text)) or _DATE.findall(text)
