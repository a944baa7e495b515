"""Decide which of an export's figures gives a position's size, and which only checks it."""

import math

from garchvar.currency_codes import MINOR_UNITS, currency_code, minor_units_in
from garchvar.data.layouts.layout import LAYOUT_KEY, look_up
from garchvar.data.positions.phrases import currency_in, names_contract
from garchvar.data.positions.rows import Row, Terms
from garchvar.data.positions.units import currency_of

_PER_HUNDRED, _CONTRACT = 0.01, 100.0
_OPTIONS = ("option", "listed option")
#: The contract sizes of listed options, other than 100, that a row's own figures may show.
_SIZES = {2, 5, 10, 20, 25, 40, 50, 250, 500, 1000, 2500, 5000}


class Sizer:
    """Sets the size of each holding in one table: by quantity, value, weight or DV01.

    Where the table gives several of these side by side, all the holdings use the same one.
    ``has_value`` says that the portfolio has a value to apply weights to.
    """

    def __init__(self, rows: list[Row], has_value: bool) -> None:
        if all(row.first("weight") is None and not _is_sized(row) for row in rows):
            for row in rows:
                if "share_of_account" in row.numbers:
                    row.numbers["weight"] = row.numbers["share_of_account"]
        weighted = [row for row in rows if "weight" in row.numbers]
        #: The figure that every security must have, where the table gives several side by side.
        self.required = None
        if has_value and any(map(_is_sized, weighted)):
            self.required = "weight"
        elif any(None not in (row.count, row.first("weight") or row.worth) for row in rows):
            is_check = rows[0].is_own and "market_value" in rows[0].roles
            self.required = None if is_check else "quantity"
        total = sum(row.worth or 0 for row in weighted)
        self.weight_per_value = total and sum(row.numbers["weight"] for row in weighted) / total
        currencies = {code for row in rows for code in (row.text.get("currency"), row.home) if code}
        self.is_in_one_currency = len(currencies) <= 1

    def size(self, row: Row, kind: str) -> Terms:
        """Return a position's size keys, such as quantity and multiplier, and any option price.

        The row's ``keys`` must have its other terms already.
        """
        numbers = row.numbers
        if kind in ("swap", "forward"):  # its value says nothing of its size
            if self.required == "weight":
                raise row.error("Its weight does not give its size: remove portfolio.value.")
            keys: Terms = {
                "face" if kind == "swap" else "quantity": row.first("face", "quantity", "notional")
            }
            keys |= {} if row.worth is None else {"market_value": row.worth}
        elif self.required == "weight" or (
            "weight" in numbers and not (self.required or _is_sized(row))
        ):
            keys = {"weight": self._weight(row, kind)}
        elif kind == "cash":
            keys = _cash(row)
        elif "dv01" in numbers:
            keys = {key: numbers[key] for key in ("dv01", "quantity", "value") if key in numbers}
        elif row.count is None:
            keys = {"value": self._value(row, kind)}
        else:
            keys = self._counted(row, kind)
        if kind in _OPTIONS and "implied_vol" not in row.keys:
            units = keys.get("quantity", 0) * keys.get("multiplier", 1)
            price = numbers.get("price", row.worth / units if row.worth and units else None)
            keys |= {} if price is None else {"price": abs(price)}
        return keys

    def _weight(self, row: Row, kind: str) -> float:
        """Return the weight of a row that is sized by it."""
        if "weight" not in row.numbers:
            raise row.error("It has no weight, by which the other rows are sized. Fill it in.")
        if kind != "future" or row.count is None:
            if kind == "future" or any(map(names_contract, row.names)):
                row.remark("future_weights")
            return row.numbers["weight"]
        # A fund gives a future the weight of its value, which is nil.
        if not (self.weight_per_value and "notional" in row.numbers):
            raise row.error(
                "A future's weight does not say how much is at risk. Add a column Notional Value, "
                "or remove portfolio.value to size the book by quantity."
            )
        return row.numbers["notional"] * self.weight_per_value

    def _value(self, row: Row, kind: str) -> float:
        """Return the value of a row that has no quantity."""
        if self.required or ("price" in row.numbers and "quantity" in row.roles and not row.is_own):
            raise row.error(
                "It has no quantity, by which the other rows are sized. Fill it in, or name it "
                "under `cash` or `skip` in a layout.",
                LAYOUT_KEY,
            )
        amount = (
            row.first("notional", "value")
            if kind == "future"
            else row.numbers.get("notional", row.worth)
        )
        if amount is None:
            raise row.error(
                "It has no quantity, value or weight. Fill one in, or remove the line.", LAYOUT_KEY
            )
        mark = row.home and currency_of(row, "market_value", "value")
        unit = mark or _unit(row) or row.keys.get("currency")
        is_unclear = row.home or not (self.is_in_one_currency or _unit(row))
        if unit not in (None, "base", row.home) and is_unclear:
            raise row.error(
                f"Its value may be in {unit}, and not in the book's currency. Give its quantity. "
                "If the value is in the book's currency, name its column as `value` in a layout.",
                LAYOUT_KEY,
            )
        return amount

    def _counted(self, row: Row, kind: str) -> Terms:
        """Return the size keys of a row with a quantity or face, and its value as a check."""
        numbers, count, currency = row.numbers, row.count or 0.0, row.keys.get("currency")
        if numbers.get("face", count) not in (count, 0) and (
            kind == "bond" or not row.implied_multiplier
        ):
            raise row.error("It has both a quantity and a face value, which differ. Keep one.")
        keys: Terms = {"face": count}
        multiplier = _PER_HUNDRED
        if kind != "bond":
            multiplier = self._multiplier(row, kind)
            keys = {"quantity": count} | ({} if multiplier == 1 else {"multiplier": multiplier})
        code = currency_code(currency or "")
        cents, currency = minor_units_in(code), MINOR_UNITS.get(code or "", currency)
        computed = None
        if "price" in numbers and (kind not in _OPTIONS or "implied_vol" in row.keys):
            computed = count * numbers["price"] * multiplier / cents
        stated, unit = numbers.get("local_value", row.worth), _unit(row)
        # A future's value may be the day's gain.
        if kind == "future" or not stated:
            stated = numbers.get("notional", None if kind == "future" else stated)
        ratio = stated / computed if stated and computed else 1
        is_in_cents = cents > 1 and abs(ratio / cents - 1) < 0.05
        if (
            stated is None
            or is_in_cents
            or (row.home and currency and unit not in (None, "base", row.home, currency))
        ):
            stated, unit = computed, currency
        elif "local_value" in numbers:
            unit = currency
        elif not unit and abs(ratio - 1) > 0.05 and kind == "share":
            unit = row.home
        if unit not in (None, "base") and currency not in (None, row.home) and row.home:
            keys["market_value_currency"] = unit
        return keys if stated is None else keys | {"market_value": stated}

    def _multiplier(self, row: Row, kind: str) -> float:
        """Return the units in one contract: as given, or implied by the row's kind or figures."""
        if stated := look_up(row.symbol, row.layout.multipliers):
            return stated
        given, implied = row.numbers.get("multiplier"), row.implied_multiplier
        if given is not None and (given != 1 or kind not in ("share", "debt")):
            return given
        is_in_contracts = row.is_headed("quantity", "contracts", "lots", "number_of_contracts")
        if kind == "listed option":
            # A value in another currency, or a mid price beside the last, also moves the ratio.
            size = float(f"{implied or 0:.2g}")
            is_other = implied and math.isclose(implied, size, rel_tol=2e-3) and size in _SIZES
            found = size if is_other else _CONTRACT
        elif kind in ("future", "option") or (kind == "share" and is_in_contracts):
            found = _contract_size(row, kind, is_in_contracts)
        elif kind == "debt":
            # Loosely, as the value may hold accrued interest or be in another currency.
            near = (size for size in (1.0, 10.0) if implied and 0.7 < implied / size < 1.4)
            found = next(near, _PER_HUNDRED)
        else:
            # A hundredth may as well be an exchange rate, or pence.
            unit = currency_code(row.keys.get("currency", ""))
            is_plain = self.is_in_one_currency and minor_units_in(unit) == 1
            is_per_hundred = is_plain and implied and 0.99 < implied / _PER_HUNDRED < 1.06
            found = _PER_HUNDRED if is_per_hundred else 1.0
        if found != 1 or kind == "option":
            row.remark("multiplier", found)
        return found


def _is_sized(row: Row) -> bool:
    """Whether a row has a quantity, a face value or a value."""
    return row.count is not None or row.worth is not None


def _unit(row: Row) -> str | None:
    """The currency of the row's stated value, "base" for the account's, or None if unknown."""
    column = row.column("market_value")
    unit = row.text.get("market_value_currency") or (column and column.meaning.currency)
    return unit or ("base" if "value" in row.numbers else None)


def _cash(row: Row) -> Terms:
    """Return the keys of a cash row: its currency, and its amount as quantity or value."""
    currency, home, unit = row.keys.get("currency"), row.home, _unit(row)
    named = currency_in(f"{row.symbol} {row.text.get('description', '')}")
    if home or named != "USD" or "currency" in row.roles:
        currency = currency or named
    keys = {"currency": currency} if currency else {}
    is_foreign = unit not in (None, "base", home)
    own_amount = row.numbers.get("local_value", (row.count or None) if row.worth else row.count)
    if currency and own_amount is not None:
        stated = row.first("market_value", "value")
        is_converted = stated and abs(own_amount / stated - 1) > 0.01
        is_useful = is_converted and home not in (None, currency) and not is_foreign
        return keys | {"quantity": own_amount} | ({"market_value": stated} if is_useful else {})
    amount = row.first("market_value", "value", "local_value", "quantity", "face", "cash_amount")
    if amount is None or (currency and row.numbers.get("price", 1) not in (1, 100)):
        raise row.error("This cash has no amount. Fill it in, with 0 if there is none.")
    if home and is_foreign:
        if currency not in (None, unit):
            raise row.error(f"This cash is valued in {unit}. Give its own amount as quantity.")
        return {"currency": unit, "quantity": amount}
    return keys | {"quantity" if currency and not unit else "value": amount}


def _contract_size(row: Row, kind: str, is_in_contracts: bool) -> float:
    """The contract size that a row's value, quantity and price imply. It must be a round number."""
    count, price = row.count or 0, row.numbers.get("price")
    implied, notional = row.implied_multiplier, row.numbers.get("notional")
    if kind == "future" and notional and count and price:
        implied = abs(notional / count / price)
    if implied:
        size = float(f"{implied:.1g}" if kind == "option" else f"{implied:.3g}")
        is_round = notional or (size >= 1 and size.is_integer())
        if is_round and math.isclose(implied, size, rel_tol=0.1 if kind == "option" else 2e-4):
            return size
    elif row.is_own or (kind == "option" and not (is_in_contracts or count % _CONTRACT)):
        return 1.0  # as our own keys define it; or whole hundreds, as of shares
    raise row.error(
        "The file does not give its contract size. Add a column multiplier, with 1 if the "
        "quantity is in units of the underlying, or give it under `multipliers` in a layout.",
        LAYOUT_KEY,
    )
