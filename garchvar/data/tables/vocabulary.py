"""What column headers mean in the major languages, and how names are compared."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from enum import Enum
from functools import lru_cache

from garchvar.errors import DataError, did_you_mean

# Within camelCase, and between the two halves of a bilingual header.
_SEAMS = r"(?<=[a-z])(?=[A-Z])|(?<=[一-龥])(?=[A-Za-z])"


def plain(text: str) -> str:
    """The text in lower case, without accents, and with full-width letters as ordinary ones."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ı", "i"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def words_of(text: str) -> list[str]:
    """Split a header into lower-case words without accents: "adjClose" gives adj and close."""
    return re.findall(r"[^\W_]+", plain(re.sub(_SEAMS, " ", text)))


def squeezed(label: str) -> str:
    """Return a header in lower case without accents, spaces or punctuation, as "adjclose"."""
    return "".join(words_of(label))


def word_set(words: str) -> frozenset[str]:
    """Return the set of words in a text, in lower case and without accents or punctuation."""
    return frozenset(map(squeezed, words.split()))


class Role(Enum):
    """What a column holds. Each value lists the headers that say so, without their spaces."""

    DATE = """date dates day dt datetime tradedate tradingdate tradingday trddt caldt
        datadate dlycaldt exchangedate observationdate pricedate navdate valuationdate
        businessdate asof asofdate effectivedate timeperiod datum datumtrgovanja handelstag tag
        fecha data datapregao datpre jour séance dato päivä päivämäärä tarih tanggal ngày dátum
        дата дататоргов ημερομηνία 日期 交易日期 交易日 日付 年月日 取引日 일자 날짜 거래일
        기준일 marketdate تاريخ التاريخ תאריך วันที่ तारीख दिनांक"""
    # A date in some files, and a time of day in others.
    TIME = """time timestamp opentime timeopen closetime timeclose snappedat unix epoch
        period month week localtime gmttime valuedate zeit uhrzeit hora heure ora время 时间 時間
        시간"""
    TICKER = """ticker tickers symbol symbols sym tic stocksymbol tickersymbol stockticker
        code stockcode tscode secid ric permno asset assetid instrument security securityid
        stock pair isin cusip sedol wkn símbolo simbolo symbole código codneg ativo papel valeur
        titolo тикер код 代码 股票代码 指数代码 证券代码 代碼 證券代號 股票代號 コード
        銘柄コード 종목코드 단축코드 stkcd securitiescode securitycode localcode tradingcode lpermno
        gvkey infocode dscode"""
    NAME = """name company companyname securityname shortname stockname fund fundname coin
        slug nombre nom nome naam nazwa название 名称 股票名称 名稱 證券名稱 銘柄名 銘柄名称
        종목명"""
    COUNTER = "index idx id no nr n sno srno row rownames obs observation t x unnamed level0"
    ADJUSTED = """adjclose adjustedclose closeadj adjprice adjprc 调整后收盘价 复权收盘价
        后复权收盘价 前复权收盘价 复权价 還原收盤價 調整後終値 終値調整値 終値調整 수정종가
        수정주가 giáđiềuchỉnh 复权单位净值"""
    CLOSE = """close closing closelast closeprice pxclose prccd clsprc clspric schluss
        schlusskurs schlussstand cierre clôture clot fermeture fechamento fecho preult chiusura
        slot slotkoers zamknięcie zamknięcia stängning stängningskurs slutkurs sluttkurs
        lukkekurs päätöskurssi kapanış záró záróár závěr zatvaranje závěrečný zaključna
        închidere penutupan đóngcửa закрытие закрытия κλείσιμο 收盘 收盘价 收盤 收盤價 收盤指數
        收盘指数 收市 收市價 終値 종가 إغلاق الإغلاق סגירה שערנעילה ราคาปิด closep 日收盘价 prccm
        tradeclose"""
    SETTLE = "settle settlement 结算价 結算價 清算値"
    LAST = """last pxlast lasttrade lasttraded ltp latest trdprc1 letzter zuletzt último
        última dernier laatste ostatnio senaste siste sidste viimeisin şimdi son terakhir
        lầncuối zadnja poslednja посл последняя τελευταία 最新价 現在値 현재가 آخرسعر اخرسعر
        ล่าสุด utolsó"""
    PRICE = """price prices prc px dlyprc nav netassetvalue navpershare mid spot kurs preis
        precio preço prix cours prezzo koers cena cijena cotação cotización quotazione fiyat
        harga giá árfolyam valeurliquidative цена курс τιμή 价格 價格 单位净值 価格 基準価額
        株価 가격 기준가 سعر שער kurz ár pret मूल्य"""
    # CRSP's DlyClose is blank on days without a trade, so it ranks below DlyPrc.
    VALUE = """value values obsvalue level indexvalue indexlevel wert valor valore waarde
        wartość vrednost vrijednost значение 点位 dlyclose"""
    RETURN = """return returns ret rets dlyret dretwd logreturn logreturns logret simplereturn
        simplereturns pctchange pctchg changepercent percentchange rendite rendement rendimiento
        rendimento retorno rentabilidad доходность 收益率 涨跌幅 漲跌幅 騰落率 등락률 수익률"""
    OPEN = """open opening first openprc dlyopen prcod opnprc
        eröffnung eröffnungskurs erster apertura ouverture ouv
        abertura preabe otwarcie öppning açılış pembukaan откр открытие открытия 开盘 开盘价
        開盤 開盤價 開盤指數 開市 始値 시가 openp öppen avaus mở mởcửa άνοιγμα nyitó deschidere
        buka سعرالفتح פתיחה ราคาเปิด खुला"""
    HIGH = """high highest askhi dlyhigh prchd hiprc high1
        max maximum hoch höchst tageshoch höchstkurs máximo máxima haut
        plushaut massimo premax hoog najwyższy högsta yüksek tertinggi макс максимум 最高 最高价
        最高價 最高指數 高 高値 고가 högst høy ylin cao caonhất υψηλό maxim tinggi عالي גבוה
        สูงสุด उच्च"""
    LOW = """low lowest bidlo dlylow prcld loprc low1
        min minimum tief tiefst tagestief tiefstkurs mínimo mínima bas
        plusbas premin laag najniższy lägsta düşük terendah мин минимум 最低 最低价 最低價
        最低指數 低 安値 저가 lägst lav alin thấp thấpnhất χαμηλό minim rendah منخفض נמוך ต่ำสุด
        निम्न"""
    PREVIOUS = """prevclose preclose previousclose vortag 前收盘 前收盘价 昨收 昨收价 昨收盘
        前日終値 전일종가"""
    QUOTE = "bid ask offer vwap wap average avg geld brief 累计净值 kjøper selger"
    OTHER = """volume volumes vol volumen volumi wolumen volym hacim tickvol tickvolume
        turnover amount umsatz stücke promet trades numberoftrades numberofshares shares
        quantity qty openint openinterest oi marketcap mktcap totalvolume change chg net var
        variation variación variação veränderung promena
        splits stocksplits splitfactor splitcoefficient factor spread per
        flag flags objem změna količina obrót forgalom omsättning omsetning quantidade contratos
        titres year weekday dayofweek quarter decimals unitmult currency devise währung объем
        объём изм 成交量 成交额 成交金额 成交金額 成交股數 成交筆數 涨跌额 漲跌價差 换手率
        总市值 流通市值 出来高 売買高 売買代金 前日比 거래량 거래대금 대비 시가총액 상장주식수"""


# Best first.
PRICE_ROLES = (Role.ADJUSTED, Role.CLOSE, Role.SETTLE, Role.LAST, Role.PRICE, Role.VALUE)
CLOSE_ROLES = PRICE_ROLES[:2]
BAR_ROLES = (Role.OPEN, Role.HIGH, Role.LOW)
FIELD_ROLES = (*PRICE_ROLES, *BAR_ROLES, Role.RETURN, Role.PREVIOUS, Role.QUOTE, Role.OTHER)
DATE_ROLES = (Role.DATE, Role.TIME)
ASSET_ROLES = (Role.TICKER, Role.NAME)

_PAYOUT_WORDS = word_set(
    """dividend dividends dividendamount divcash exdividend exdividends capitalgain
    capitalgains distribution distributions dividende dividendo ausschüttung 分红 分配金"""
)
_ADJUSTING_WORDS = word_set(
    """adj adjusted adjustment ajustado ajustada ajusté ajustée aj bereinigt bereinigter
    angepasst angepasster aggiustata rettificata rettificato скорр скорректированная hfq qfq
    ber bereinigte ajus ajust aggiust rettif aangepast aangepaste justerad justeret justert
    skorygowane düzeltilmiş disesuaikan מתואם fixed"""
)
_EARLIER_WORDS = word_set(
    """prev previous prior pre yesterday anterior précédent précédente precedente veille
    vortag vortages vorige poprzedni önceki пред предыдущее"""
)
_FILLER_WORDS = word_set(
    """price prices px value index daily official unadjusted raw of de du di del do da la en
    in kurs kurz cours prix precio preço pret ár prezzo cena fiyatı giá цена usd eur gbp jpy
    chf inr cny brl"""
)
_CHANGE_WORDS = word_set("change chg var veranderung promena изм")
# Identifiers that never change for a security, best first; and those that seldom change.
LASTING_CODES = ("permno", "lpermno", "gvkey", "permaticker", "permid", "figi", "secid", "infocode")
SECURITY_NUMBERS = ("isin", "cusip", "sedol", "wkn")
ISSUES = ("iid", "liid")
_FACTOR_WORDS = word_set(
    """cfacpr dlycumfacpr dlyfacprc ajexdi ajexm trfd trfm adjfactor adjustfactor
    adjustmentfactor cumadjfactor cumulativeadjustmentfactor priceadjustmentfactor split
    splits splitfactor splitratio splitcoefficient 复权因子 調整係数"""
)
_NEVER_TICKERS = word_set("date datum fecha close price value last kurs prc ret")


_ROLES = {word: role for role in Role for word in word_set(role.value)}
_ROLES |= dict.fromkeys(_PAYOUT_WORDS, Role.OTHER)
_NUMBERING = re.compile(r"^\d[a-z]?\. |^Unnamed: \d+$|(?<=[a-z])\.\d+$")
_BRACKETS = re.compile(r"[(\[（][^)\]）]*[)\]）]")


def unnumbered(label: str) -> str:
    """Strip the numbering from a header: the "4. " of "4. close", or the ".1" of "Close.1"."""
    return _NUMBERING.sub("", label)


@lru_cache(maxsize=2**16)
def role_of(label: str) -> Role | None:
    """Return what a header says its column holds; None for an unknown word, such as a ticker."""
    label = unnumbered(label)
    if label in ("", "#"):
        return Role.COUNTER
    if label.startswith("Close Close price"):  # a tooltip, copied with the table from a web page
        return Role.CLOSE
    everything, words = words_of(label), words_of(_BRACKETS.sub(" ", label))
    role = _look_up(words) or _look_up([word for word in words if word not in _ADJUSTING_WORDS])
    if "%" in label and role in (None, Role.OTHER):
        return role if _CHANGE_WORDS.isdisjoint(words) else Role.RETURN
    if role is None and len(words) > 1:
        return _role_of_phrase(words)
    if role in PRICE_ROLES and _ADJUSTING_WORDS.intersection(everything):
        return Role.ADJUSTED
    return Role.ADJUSTED if role is None and words == ["adjusted"] else role


def _look_up(words: list[str]) -> Role | None:
    """The role of these words as one phrase, with or without fillers such as "daily" or "USD"."""
    if role := _ROLES.get("".join(words)):
        return role
    if telling := "".join(word for word in words if word not in _FILLER_WORDS):
        role = _ROLES.get(telling)
        return role if role in (*FIELD_ROLES, Role.DATE) else None
    return Role.PRICE if Role.PRICE in map(_ROLES.get, words) else None


def _role_of_phrase(words: list[str]) -> Role | None:
    """The role of a header of several words that is not in the vocabulary as a whole."""
    roles = [_ROLES.get(word) for word in words]
    if _EARLIER_WORDS.intersection(words) and any(role in PRICE_ROLES for role in roles):
        return Role.PREVIOUS
    # "Split Adjusted Close", but not "AAPL Adjusted Close", which names its asset.
    is_bare = words[0] in ("adj", "close", "split", "dividend")
    if Role.CLOSE in roles and "adjusted" in words and is_bare:
        return Role.ADJUSTED
    if not words[0].isascii() and words[-1].isascii() and roles[0] is roles[-1]:
        return roles[0]
    return Role.OTHER if words[-1] in ("flag", "flags") else None


def is_adjusted(label: str) -> bool:
    """Whether a header says that its prices are adjusted, as "Adj Close" and "Adj High" do."""
    return role_of(label) is Role.ADJUSTED or not _ADJUSTING_WORDS.isdisjoint(words_of(label))


def is_factor(label: str) -> bool:
    """Whether a header names a factor that adjusts prices for splits or dividends."""
    return squeezed(label) in _FACTOR_WORDS


def is_payout(label: str) -> bool:
    """Whether a header names cash that is paid out for each share, such as a dividend."""
    return squeezed(label) in _PAYOUT_WORDS


def is_earlier(label: str) -> bool:
    """Whether a header refers to the day before, as "Prior Date" and CRSP's DlyPrevDt do."""
    return "prev" in plain(label) or not _EARLIER_WORDS.isdisjoint(words_of(label))


def is_return(label: str) -> bool:
    """Whether a header names a return, with or without dividends."""
    return role_of(label) is Role.RETURN or squeezed(label) in ("retx", "dlyretx", "totalreturn")


def could_be_ticker(label: str) -> bool:
    """Whether a header may be a ticker. SPOT, LOW and NET are shares as well as column names."""
    return bool(re.fullmatch("[A-Z]{1,5}", label)) and label.lower() not in _NEVER_TICKERS


class Quantity(Enum):
    """A kind of series that has no log return. The value is the name used in messages."""

    PNL = "P&L"
    SPREAD = "a spread"
    YIELD = "a yield"


_TENOR = r"\d\d?(?: \d)? ?(?:y|yrs?|years?|m|mo|mos|months?|w|wk|weeks?|年)"
_PATTERNS = {
    Quantity.PNL: r"\b(?:pn ?l|p n l|p l|p and l|profit (?:and )?loss)\b",
    Quantity.SPREAD: r"\b(?:spreads?|oas|cds|t\d+y\d+[ym]|\d+s\d+s)\b",
    Quantity.YIELD: (
        r"\b(?:yields?|yld|ytm|(?:interest|policy|bank|swap|bill) rates?|sofr|libor|euribor|sonia"
        r"|estr|eonia|saron|corra|fedfunds|dff|effr|(?:dgs|dtb|dfii)\d+(?:mo|wk)?)\b"
        rf"|^(?:{_TENOR}|[a-z]{{2,4}} ?\d\d? ?(?:y|yr|yt rr))$"
    ),
}
# A high-yield fund has a price, and P&L in percent is a return.
_OTHERWISE = (
    r"\b(?:high|dividend|etf|funds?(?! rate)|index(?! average| swap)|futures?|prices?|nav|stocks?"
    r"|exchange|returns?|i?vol|iv|vix ?\w*)\b"
)
_PERCENT = (
    r"(?<!\d)(?<!\d )%|\bper ?cent|\bpct\b|prozent|pour ?cent|por ciento"  # not a coupon, as in 4%
)
_RATE = r"yield|interest rate|\bbonds?\b|treasur|rendite|zins|\btaux\b|利回り|金利|收益率曲线"
_A_YEAR = r"(?:%|cent|prozent)\W*(?:per (?:annum|year)|p\.? ?a\b|a\.a\b)|\bpcpa\b"


@lru_cache(maxsize=2**16)
def quantity_named(header: str) -> Quantity | None:
    """Return what a header names: P&L, a spread or a yield; or None if it names none of them."""
    words = " ".join(words_of(header))
    if re.search(_OTHERWISE, words):
        return None
    found = next((what for what, pattern in _PATTERNS.items() if re.search(pattern, words)), None)
    return None if found is Quantity.PNL and re.search(_PERCENT, plain(header)) else found


def names_yield(header: str) -> bool:
    """Whether a header surely names a yield. 3M may also be a company, or a future's month."""
    return quantity_named(header) is Quantity.YIELD and not re.fullmatch(r"(?i)\d+ ?[mw]", header)


def states_rate(text: str) -> bool:
    """Whether a column's titles and units say that it is a yield or interest rate, in percent."""
    text = unicodedata.normalize("NFKC", text).casefold()
    is_stated = re.search(_PERCENT, text) and re.search(_RATE, text)
    return bool(is_stated or re.search(_A_YEAR, text)) and not re.search(
        "volatil|return|price", text
    )


def _loosely(name: str) -> str:
    """A name without case, accents or extra spaces; a numeric code without its leading zeros."""
    return name.lstrip("0") if name.isdigit() else " ".join(plain(name).split())


def match_names(wanted: Iterable[str], present: Iterable[str]) -> dict[str, str]:
    """For each wanted name that is present, its spelling in the data.

    An exact match wins. Otherwise case, accents, spacing and leading zeros are ignored, if that
    leaves one match.
    """
    exact, loose = set(present), dict[str, list[str]]()
    wanted = list(wanted)
    for name in () if exact.issuperset(wanted) else exact:
        loose.setdefault(_loosely(name), []).append(name)
    found = {name: [name] if name in exact else loose.get(_loosely(name), []) for name in wanted}
    return {name: spellings[0] for name, spellings in found.items() if len(spellings) == 1}


def matched(wanted: Iterable[str], present: Iterable[str]) -> set[str]:
    """Return the names in ``present`` that match a wanted name, exactly or else loosely.

    A loose match ignores case, accents, spacing and leading zeros, and must be unique.
    """
    return set(match_names(wanted, present).values())


def find_names(wanted: Sequence[str], present: Collection[str], lacks: str, key: str) -> list[str]:
    """The wanted names as the data spells them, each once.

    A name that is not present raises a DataError for ``key``, whose message begins with ``lacks``.
    """
    found = match_names(wanted, present)
    if unknown := [name for name in wanted if name not in found]:
        more = f" (nor {len(unknown) - 1:,} more of those named)" if len(unknown) > 1 else ""
        raise DataError(f"{lacks} '{unknown[0]}'{more}. {did_you_mean(unknown[0], present)}", key)
    return list(dict.fromkeys(found.values()))
