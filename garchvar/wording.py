"""The message template of every warning (``Note``), by its code. ``notes.py`` fills them in.

A code is ``kind`` or ``kind.detail``. A template is a ``str.format`` string over the note's
``asset``, ``day`` and values. A value may itself be a note, or a list of notes.

``!k`` after a name, as in ``{names!k:list}``, makes that value part of the note's key: if it
changes, the daily run says the note again. Leave it off counts, shares and line numbers that
drift while the cause stays the same. The asset and the day are always part of the key.

Besides Python's own format specs, such as ``{share:.1%}``, there are these:

==========================  ==============================================================
``{first:day}``             2020-12-31, or "row 5" in data without dates
``{names:list}``            "A, B and C"; at most 5, or as in ``list:3`` and ``list:all``
``{notes:join:; }``         The items, with the given text between them
``{n:count:row}``           "1 row", "1,200 rows"; also ``count:index/indices``. A list counts
                            as its length.
``{n:plural:is/are}``       The word alone, without the number
``{amount:money}``          USD 1,234,568, with cents below 100. The value ``currency`` names it.
``{level:level}``           97.5%
``{n:if:, and {n} more}``   The inner template if the value is true; ``unless`` is the reverse
``{text!k:hidden}``         Nothing: the value is only part of the key
==========================  ==============================================================
"""

WORDING: dict[str, str] = {
    #
    # ---- any package ----
    #
    # The message of an exception that was caught and is passed on as a note.
    "text": "{text!k}",
    "about": "{asset}: {note!k}",
    "about.several": "{assets!k:list}: {note!k}",
    #
    # ---- data ----
    #
    # A note on a file, after the file's name.
    "reading.file": "{source!k}: {note!k}",
    # Tables of any kind.
    "table.unused_key": "`{key!k}` does not apply to this kind of data and was not used.",
    "table.several": (
        "It holds {count:,} tables, and only the first was read: {first!k}. Set `{key}` for "
        "another: {others:list:10}."
    ),
    "table.one_page": "It is one page of a longer reply, as its '{key!k}' shows. Fetch the rest.",
    "table.stray_cells": "Cells far from the table were left out: {cells!k:list}.",
    "table.lines": "Line {line} ('{start}') {problem!k}.{more:if: So with {more:,} more.}",
    "table.not_data": "is not data and was left out{comments!k:hidden}",
    "table.cut_short": "is cut short and was left out",
    "table.fewer_cells": "has fewer cells than the header",
    "table.padded": "has fewer cells than the header; the last are taken as blank",
    # Tables of prices.
    "table.undated_columns": "Left out, as no part of a dated series of prices: {columns!k:list}.",
    "table.decimal": (
        "Nothing proves the decimal mark in numbers such as '{cell}'; it was taken to be the "
        "point. Set `decimal` to be sure."
    ),
    "table.encoding": "The text was read as {encoding!k}. If '{name}' is misspelt, set `encoding`.",
    "table.utc": (
        "The times are in UTC, late on the eve of each trading day (they fall on Sundays), so "
        "each was dated the next day."
    ),
    "table.undated_row": (
        "The {is_last!k:if:last rows have}{is_last:unless:first row has} no date, and {place} "
        "was left out."
    ),
    "table.crsp_prices": (
        "Column '{column!k}' was read as CRSP's, where a minus sign marks the mean of bid and "
        "ask, and zero a missing price ({count:,} of {total:,} cells)."
    ),
    "table.crsp_returns": (
        "Column '{column!k}' was read as CRSP's, where a letter or a code such as -99 marks a "
        "missing return ({count:,} of {total:,} cells)."
    ),
    "table.sparse": (
        "Column '{column!k}' is mostly blank or zero, so '{chosen!k}' was read. Set `column` to "
        "choose."
    ),
    "table.unnamed_bar": (
        "The columns move as open, high, low and close, and '{column!k}' was taken as the close. "
        "Set `column` for another, or `assets` if they are separate assets."
    ),
    "table.text_column": (
        "Column '{column!k}' holds text such as '{cell:.40}', not numbers, and was left out."
    ),
    "table.unnamed_columns": "Columns without a header are named by place, as '{column!k}'.",
    "table.flag_column": "Column '{column!k}' holds only 0 and 1, and was left out.",
    "duplicates": (
        "{source!k}: Duplicate rows that agree were counted once: {count:,}, the first on "
        "{first!k}."
    ),
    "intraday": (
        "{source!k}: The data is intraday. Each day's last price is its close, and its variance "
        "measure is the sum of the squared returns over the night and at steps of 5 minutes or "
        "more.{midnight!k:if: A session that runs past midnight is one day.}"
        "{sunday!k:if: Sunday evenings count as Monday.}"
        "{saturday!k:if: Saturday mornings count as Friday.}"
        "{short_day!k:if: {short_day} has fewer rows than most days: if it is unfinished, set "
        "`end`.}"
    ),
    "intraday.some_days": (
        "{source!k}: There are rows at several times on {days!k:list}. The last was read."
    ),
    # What the numbers are.
    "reading.kind": (
        "The numbers were read as {kind!k}, going by {header:if:the header '{header}'}"
        "{header:unless:their percent signs}. Set `kind` to be sure."
    ),
    "reading.redundant": (
        "Column '{change!k}' holds the changes of '{price!k}', so '{spare}' was left out."
    ),
    "undated": "The prices have no dates, and were taken as oldest first.",
    "unusable": "{asset} was left out: {reason!k}",
    "units.too_small": (
        "`percent` is true, which leaves a typical move of only {size:.2g}%. If the returns are "
        "fractions already, remove it."
    ),
    "units.too_large": (
        "{asset:if:{asset}: }a typical move is {size:.0%}. If the returns are in percent, set "
        "`percent: true`."
    ),
    "differences": "{asset}: {reason!k} {cure}",
    "differences.list_it": "List it in `absolute`, so that it moves by differences.",
    "differences.set_pnl": "Set `kind: pnl`, so that its values are used as they are.",
    "differences.either": (
        "List it in `absolute`, so that it moves by differences. If these are its changes, set "
        "`kind: pnl`."
    ),
    "differences.remove_kind": "Remove `kind`, and list it in `absolute`.",
    "differences.looks_like": "it looks like {what!k}, not {declared}.",
    "differences.below_zero": (
        "it looks like {what}, and {count:,} of its {total:,} values are at or below zero, so it "
        "has no log returns."
    ),
    "differences.as_price": "it looks like {what!k}, but was read as a price, with log returns.",
    "differences.level": (
        "each value is much like the one before, as with a yield or a spread, and unlike returns."
    ),
    "differences.too_large": "its values are far too large for returns.",
    "differences.twice": (
        "it scatters around zero like P&L or changes, and `absolute` takes differences of it "
        "again, which overstates the risk."
    ),
    "differences.running_total": (
        "each value is much like the one before, so it is a level or a running total, and not a "
        "day's P&L."
    ),
    # What was done to an asset's values.
    "missing_code": (
        "{asset}: left out a code for a missing value: {cells!k:join:, }"
        "{more:if:, and {more:,} more}."
    ),
    "non_positive": (
        "{asset}: left out a price at or below zero: {cells!k:join:, }"
        "{more:if:, and {more:,} more}. No fit sees it, as it has no log return, but a backtest "
        "counts the loss. If the price is true, list the column in `data.absolute`; if it means "
        "no price, leave the cell blank."
    ),
    "adjusted": (
        "{asset}: earlier prices were adjusted by {columns!k:list}. That changes the return of "
        "{day} from {before:+.2%} to {after:+.2%}{more!k:if:, and {more:,} more by less}."
    ),
    "ticker": (
        "{asset}: security {security} traded as {tickers!k:join: then }"
        "{others!k:if:, and is kept apart from {others:list}, which shared a ticker}."
    ),
    # Quality. A note with a day is one event of the note that sums them up.
    "stale": (
        "{asset}: stale {levels}. {share:.1%} of the {moves} are zero, up to {run!k} in a row "
        "(ending {end!k}). If it traded on those days, its risk is understated."
    ),
    "stale.run": "{asset}: stale {levels}, unchanged for {run} days by {day}.",
    "erratic": (
        "{asset:if:{asset}: }most days move by over {size:.0%}. Is it a volume, not a price?"
    ),
    "jump": (
        "{asset}: a jump of {jumps!k:join:; }{more:if:; and {more:,} more}. Kept as it is, so it "
        "counts as a real move: check for a split or a bad tick."
    ),
    "jump.one": (
        "{size!k} on {day}{undone:if:, undone the next day, like a bad tick}{split:if:, like a "
        "{split} split}"
    ),
    "jump.difference": (
        "{asset}: a move of {size!k} on {largest!k} is {times:,.0f} times the usual{undone:if:, "
        "and is then undone}{among:if: (the largest of {among:,})}. Kept as it is: check for a "
        "bad tick, a code for no value or a change of units."
    ),
    "not_daily": (
        "{asset}: the data is not daily: values are about {days:.0f} days apart. Every horizon "
        "and window counts these periods, not days."
    ),
    "gap": (
        "{asset}: a gap of {days:,} days from {first!k} to {last!k}"
        "{among:if:, the longest of {among:,}}. It is not filled."
    ),
    # One note in place of many of a kind.
    **{
        f"{kind}.many": f"{{count:,}} {what}. The first three: {{first!k:join: }}"
        for kind, what in {
            "stale": "assets have stale prices",
            "gap": "assets have long gaps",
            "jump": "assets have jumps that may be splits or bad ticks",
            "erratic": "assets have moves too wild for prices",
            "not_daily": "assets have data that is not daily",
            "non_positive": (
                "assets have prices at or below zero, which have no log return (see "
                "`data.absolute`)"
            ),
            "missing_code": "assets have codes for a missing value, which were left out",
            "units": "assets have returns that may be in percent",
            "differences": "assets have numbers that may need `absolute` or `kind: pnl`",
            "adjusted": "assets have prices that were adjusted by a column beside them",
            "ticker": "assets have a ticker that changed or was shared",
            "unusable": "assets have no usable data",
            **dict.fromkeys(("reading", "duplicates", "intraday"), "notes on the files"),
        }.items()
    },
    # Variance measures and regressors.
    "measure.none": (
        "There is no high and low, nor a `measure` column, for {assets!k:list}, so volatility is "
        "estimated from closing prices alone. The figures hold, but react a little more slowly."
    ),
    "measure.unusable": (
        "{name!k}: the day's range of prices could not be used on {count:,} of {total:,} days "
        "({reasons:join:; }). On those days volatility is estimated from the closing price alone."
    ),
    "measure.missing": "{count:,} missing",
    "measure.flat": "{count:,} flat, with no range at all",
    "measure.impossible": "{count:,} impossible",
    "measure.next_day": "{count:,} whose high and low seem to belong to the next day",
    "measure.among_unsound": "{count:,} that follow many days with faulty highs and lows",
    "regressor": (
        "The regressor {name!k} lacks a value on some days ({count:,}); its latest stands in on "
        "those."
    ),
    "adjusted.negative": (
        "{asset}: the adjusted prices fall below zero, as when dividends are subtracted, so the "
        "unadjusted ones were read. Their returns show each dividend and split as a fall."
    ),
    "adjusted.no_traded": (
        "{asset}: on {count:count:day} there is only an adjusted price. The traded one is taken "
        "from the last known ratio of the two, or else as equal."
    ),
    "backfilled": (
        "{asset}: its first {count:,} values never change, as when the days before a listing are "
        "filled in. They were left out, and it starts on {first!k}."
    ),
    "backfilled.many": "{count:,} assets are backfilled. The first three: {first!k:join: }",
    "unit_change": (
        "{asset:if:{asset}: }the price is multiplied by {ratio:.3g} on {day}, like a change of "
        "unit such as pence to pounds. Put all its prices in the unit of the position's currency."
    ),
    "unit_change.many": "{count:,} assets seem to change unit. The first three: {first!k:join: }",
    # Files of positions: one sentence of remarks.
    "positions": "In {path!k}, {remarks!k:join:; }.",
    "positions.comments": "left out as comments: {lines:list:3}{names!k:hidden}",
    "positions.other_tables": "other tables left out: {lines:list:3}",
    "positions.short_rows": "missing last cells taken as blank: {lines:list:3}",
    "positions.sheet": "sheet read: {names!k:list:3}",
    "positions.encoding": "names read as {value!k} (if they are garbled, save the file as UTF-8)",
    "positions.unused_columns": "columns not used: {names!k:list:3}",
    "positions.cash": "taken as cash{names!k:if:: {names:list:3}}",
    "positions.shares": "types taken as shares: {names!k:list:3}",
    "positions.short": "taken as short{names!k:if:: {names:list:3}}",
    "positions.currency": "taken to be in {value!k}{names!k:if:: {names:list:3}}",
    "positions.multiplier": "multiplier {value!k:g}{names!k:if:: {names:list:3}}",
    "positions.pledged": "pledged and discrepant units added{names!k:if:: {names:list:3}}",
    "positions.future_weights": "weights taken as notional, not as value: {names!k:list:3}",
    "positions.amounts": "left out, though it may be cash: {names!k:list:3}",
    "positions.misspelt": "no row has the layout's '{value!k}', but some have {names!k:list:3}",
    "positions.skipped": "left out by the layout: {lines:list:3}",
    "positions.by_weight": "sized by weight{names!k:if:, read as percent}, {value:.1%} in all",
    "positions.scaled": "scaled as headed: {names!k:list:3}",
    "positions.multiplied": "values multiplied by {value!k:,.0f}",
    #
    # ---- volatility and distributions ----
    #
    "cornish_fisher.impossible": (
        "The skewness and kurtosis are so large that the Cornish-Fisher expansion is not "
        "monotone, and its quantiles are impossible for returns of this variance. Consider "
        "distribution: skewt or gpd."
    ),
    "cornish_fisher.rearranged": (
        "The skewness and kurtosis lie outside the range in which the Cornish-Fisher "
        "expansion is monotone. Its quantiles are rearranged so that VaR rises with the "
        "level, but they may be far from the data's, above all over several days. Consider "
        "distribution: skewt or nig."
    ),
    "distribution.ties": (
        "So many residuals are alike, as with stale prices, that the {family!k} likelihood "
        "collapses onto them. It is fitted to the other days alone, so VaR errs on the high "
        "side. Consider distribution: empirical."
    ),
    "dof.few": (
        "Fewer than {points} returns lie beyond 3 s.d., so Hill's estimate takes the {points} "
        "largest, and is rough. Use a longer window, or hill_k: huisman."
    ),
    "dof.heavy": (
        "Hill's estimate gives no dof of {least:g} or more. Near 2, a t of unit variance "
        "collapses and VaR with it, so dof {dof:g} is used instead. For tails this heavy, "
        "consider distribution: gpd."
    ),
    "dof.light": (
        "Hill's estimate finds no heavy tail: dof {dof:g} is used, which is in effect the normal."
    ),
    "dof.no_kurtosis": (
        "The returns have next to no excess kurtosis, so the method of moments gives no dof: "
        "{dof:g} is used, which is in effect the normal."
    ),
    "empirical.level": (
        "The {level!k:level} level lies beyond what the sample can tell: it has too few days to "
        "hold such a loss, so empirical VaR and CVaR rest on the worst one and understate the "
        "risk. Use a longer window, or distribution: gpd."
    ),
    "gpd.no_mean": (
        "The losses of the {side!k} side are so extreme that their fitted tail has no mean: CVaR "
        "is infinite. Check the data for wrong prices."
    ),
    "gpd.rough": (
        "The estimate of extreme losses rests on fewer than {points} points, so CVaR is rough. Use "
        "a longer window or a larger tail_fraction."
    ),
    "gpd.widened": (
        "tail_fraction leaves fewer than {points} points in a tail, so {points} are used. Use a "
        "longer window or a larger tail_fraction."
    ),
    "nig.cauchy": (
        "The residuals' tails are as heavy as the Cauchy's, the heaviest that nig has, so "
        "VaR may be too low. Consider distribution: gpd or stable."
    ),
    "stable.no_mean": (
        "The stable α is 1 or less, so the distribution has no mean: CVaR is infinite."
    ),
    #
    # ---- model and statistics ----
    #
    "fit.boundary": (
        "An estimate sits on a limit of its range (such as a persistence of 1, by which a shock to "
        "volatility never fades). Forecasts hold, but standard errors are only a guide."
    ),
    "fit.degenerate": (
        "The price is unchanged on so many days, as with stale prices or a halt, that the model "
        "cannot be fitted (status degenerate). VaR and CVaR come from historical simulation, "
        "scaled with recent volatility. Check the data, or use a liquid proxy."
    ),
    "fit.distribution": (
        "The distribution could not be fitted, so the size of extreme moves is taken from past "
        "days as they were (status fallback). No loss beyond those is foreseen."
    ),
    "fit.dof": (
        "Stale prices (many zero returns) make the fitted tail unusable, so the size of extreme "
        "moves is taken from past days as they were (status degenerate). Check the data for stale "
        "prices."
    ),
    "fit.failed": (
        "The fit failed and there is no earlier one, so VaR and CVaR come from historical "
        "simulation (status fallback). Try another volatility model."
    ),
    "fit.halt": (
        "The price stood still for more than {days} days, as in a trading halt. The parameters are "
        "estimated without the days after the first {days} of such a run."
    ),
    "fit.last_zeros": (
        "The last {days} or more returns are zero, as with stale prices or a trading halt. The "
        "model reads that as calm, so VaR may be too low."
    ),
    "fit.late_regressors": (
        "The regressors begin on {first!k}, so the {returns:,} returns before that are not used."
    ),
    "fit.measure_ends": (
        "The measure ends before the returns do, so their squares stand in from there."
    ),
    "fit.no_future": (
        "There is no value of {names!k:list} from day {ahead} of the forecast on, so its average "
        "stands in. To give the values, add rows for the coming days to the regressors."
    ),
    "fit.reused": "The fit failed, so the last good parameters are used (status fallback).",
    "fit.scale": (
        "At these parameters sigma is about {ratio:.2g} times the size of the returns. Check that "
        "both are in the same units: percent, or fractions."
    ),
    "fit.short": (
        "The window is shorter than the {days!k:,} days that the model looks back, so sigma takes "
        "all the days that it has."
    ),
    "fit.sigma": (
        "The model's volatility collapsed or exploded, as it can on stale prices, so those days' "
        "VaR and CVaR come from historical simulation."
    ),
    "fit.unused_measure": (
        "{model!k} does not use the measure; gjrx, realgarch, har, component and blend do."
    ),
    "fit.zeros": (
        "At least {share:.0%} of the returns are zero, as with stale prices. A smooth distribution "
        "then tends to understate VaR; empirical and gpd do not."
    ),
    "update.late_regressor": (
        "A regressor lacks the first {days:,} new days, so its last value stands."
    ),
    "update.no_measure": (
        "The new days have no measure, so their squared returns stand in. Pass measure=."
    ),
    "update.unused_measure": "The fit was made without a measure, so this one is not used.",
    "update.unused_regressors": "The model has no regressors, so they are not used.",
    "compare.no_likelihood": "{label!k} has no likelihood, as {family} is not fitted by one.",
    "compare.returns": (
        "The likelihood and AIC of {others!k:list} do not compare with those of {first}, as they "
        "cover other returns. A mean with lags uses its first returns as lags only."
    ),
    "compare.status": "{label!k} has the status {status}, so its likelihood is left out.",
    "risk.explodes": (
        "Volatility explodes over the horizon, so the multi-day figures are not to be trusted. Use "
        "another model, or a shorter horizon."
    ),
    "risk.few_paths": (
        "Fewer than {paths} simulated paths lose more than the VaR, so it is rough: raise paths."
    ),
    "risk.no_loss": (
        "VaR is zero or negative: the average past gain outweighs the loss that is expected at "
        "this level. Consider mean: zero, or a higher level."
    ),
    "risk.scaled_high": (
        "The returns are negatively autocorrelated, which multi_day: scaled ignores, so the "
        "multi-day VaR is too high. Use multi_day: paths, with mean: ar."
    ),
    "risk.scaled_low": (
        "The returns are autocorrelated, which multi_day: scaled ignores, so the multi-day VaR is "
        "too low. Use multi_day: paths, with mean: ar."
    ),
    "roll.fits": "In {count:,} of {fits:,} fits: {note!k}",
    "roll.hindsight": (
        "The model's fixed weights were fitted to market data before {before}, so earlier "
        "forecasts are not wholly out of sample. Start on that day to leave them out."
    ),
    "roll.in_sample": "In sample: one fit saw all the days, so these are not forecasts.",
    "roll.late_start": (
        "There is no full window before start ({start}), so forecasts begin on {first}."
    ),
    "roll.left_out": "{asset} is left out. {error}",
    "roll.unmoving": "The first {days:,} days have no forecast: prices hardly moved before them.",
    # Doubts about forecasts that another system made.
    "input.autocorrelated": (
        "Each realized value is much like the last, as with a running total or overlapping "
        "periods. The tests need periods that do not overlap."
    ),
    "input.cvar_below_var": (
        "CVaR is below VaR on {rows:,} rows (first: {first}), which cannot be."
    ),
    "input.dated_early": (
        "VaR moves with the same row's realized value, so it seems to be dated by the day it was "
        "made. Date it by the day it is for: move it one row later, or give the command "
        "--var-dated made."
    ),
    "input.dates": (
        "{name!k} has {lacking:,} dates that {other} lacks; the {shared:,} that they share are "
        "tested."
    ),
    "input.levels_crossed": (
        "{assets!k:list}: VaR is mostly lower at the higher level. Check that the two are not "
        "swapped."
    ),
    "input.one_sign": (
        "The realized values all have one sign. They must be gains and losses, not prices, sizes "
        "of moves or a running total."
    ),
    "input.overlap": "The {horizon}-day horizons overlap, so one row in {step} is tested.",
    "input.cvar_horizon": (
        "CVaR is about {ratio:.1f} times VaR, and the losses come nowhere near it. It seems to be "
        "for a longer horizon, such as 10 days, so it cannot pass. Give it for the VaR's horizon."
    ),
    "input.frozen": (
        "VaR seems frozen: it is unchanged on {rows:,} days, from {first}. Check that the model "
        "was run on those days, as a day without a VaR is an exception."
    ),
    "input.pit": (
        "The PIT and VaR disagree on {differ:,} of {hits:,} hits, so the tests of the whole "
        "distribution may mislead. It must be the probability of a value below the realized one, "
        "from the forecast that gave this VaR and level."
    ),
    "input.placeholder": (
        "VaR seems to be a placeholder on {rows:count:day} (first: {first}): it is all nines, or "
        "over 100 times larger or smaller than usual. If that stands for a missing figure, leave "
        "it blank."
    ),
    "input.theoretical_units": (
        "{assets!k:list}: The risk-theoretical P&L is nowhere near the hypothetical in size. Check "
        "that both are in the same units."
    ),
    "input.units": (
        "VaR is about {factor:,.0f} times too {size} for the realized values. Check that both are "
        "in the same units (percent or fractions, money or returns, thousands or ones) and that "
        "the realized values are changes, not prices."
    ),
    "input.var_not_positive": (
        "VaR is zero or negative on {rows:,} rows (first: {first}); any loss there is a hit."
    ),
    "input.var_zero": (
        "VaR is zero on every row, so any loss is a hit. Check that the column is right."
    ),
    # Rows that some backtests leave out.
    "omitted.blank": (
        "Rows left out of the statistical tests, as they lack a realized value or a VaR: {rows:,}."
        "{recent:if: Those in the last {year} days count as exceptions in the zones: {recent}.}"
    ),
    "omitted.cvar_infinite": "Rows left out of the CVaR tests, as CVaR is infinite: {rows:,}.",
    "omitted.cvar_missing": "Rows left out of the CVaR tests, as CVaR is missing: {rows:,}.",
    "omitted.cvar_not_positive": (
        "Rows left out of the CVaR tests, as CVaR is not positive: {rows:,}."
    ),
    "omitted.pit": (
        "Rows left out of the tests of the whole distribution, as they give no probability (pit) "
        "for the outcome: {rows:,}."
    ),
    #
    # ---- portfolio ----
    #
    "book.method_gap": (
        "By method: {method!k} the {days!k}-day {level:level} VaR is {ours:money}, far from the "
        "{theirs:money} of a model of the book's own P&L. It scales each factor apart, which "
        "misstates hedges and moves in correlation. Remove portfolio.method to use aggregate."
    ),
    "book.capped": (
        "Simulated price rises are capped, and the cap is reached in the worst scenarios, so the "
        "risk of a short position is understated, for: {names!k:list}."
    ),
    "book.cash": "Taken as cash, with no risk: {names!k:list}. Say so with type: cash.",
    "book.expired": (
        "Expired, and counted as worth nothing: {names!k:list}. Remove them from the positions, "
        "and add whatever they were exercised into or paid."
    ),
    "book.few_scenarios": (
        "The {level!k:level} level lies beyond what the scenarios can tell: less than one is "
        "expected past it, so the book's VaR and CVaR rest on the worst. Use a longer window or, "
        "where paths are simulated, more risk.paths."
    ),
    "book.foreign_cash": (
        "{asset} is given by value, which is in {home}. For an amount of {currency}, give it as "
        "quantity."
    ),
    "book.large_weights": (
        "The weights add up to {gross:g} times portfolio.value, signs aside. They are fractions: "
        "for 25% write 0.25."
    ),
    "book.late_listing": (
        "Listed after the history begins, so their earlier days are estimated from the assets that "
        "move most like them: {names!k:list}."
    ),
    "book.mixed_measures": (
        "The book is a close hedge between assets that have daily highs and lows and assets that "
        "do not. Their volatilities are estimated differently, which can overstate its risk "
        "several times: give all of them highs and lows, or set data.measure: false."
    ),
    "book.short_history": (
        "Fewer returns than the window of {window:,} days, so the risk is estimated from a shorter "
        "history, and is less certain: {counted:list}.{names!k:hidden}"
    ),
    "book.short_volatility": (
        "The book is short volatility: it loses when volatility jumps. Such jumps, and so VaR, are "
        "understated by distribution: {distribution!k}. Use skewt, gpd or empirical."
    ),
    "book.spelling": (
        "The {tag!k} is spelt {spellings!k:list}. These are separate groups, though a limit takes "
        "them as one: spell them alike."
    ),
    "book.stale_negligible": ("{asset} is stale, but its risk is negligible: {reason}."),
    "book.unused_value": (
        "No position or limit is sized by portfolio.value, as none is a weight or a share."
    ),
    "limit.breached": (
        "The {name!k} {is_trade:if:would be}{is_trade:unless:is} breached: {amount:money}"
        "{is_stress:unless: ({model}, {side})}."
    ),
    "suspect.effects": "{sentences!k:join: }",
    "trade.unpaid": (
        "The trade {verb} the net value by {change:money}, and the limits that rest on it move "
        "too. Add a line of cash for the other side of the trade."
    ),
    "daily.new_default": (
        "The method has changed: this history was last run with filtered, and the default is now "
        "aggregate, which models the book's own P&L. The history goes on, and change.csv shows "
        "the step under settings. To keep the old method, add method: filtered under portfolio."
    ),
    "daily.unexplained": (
        "The change since the last run is not split into causes, as that run's positions cannot "
        "be measured with today's data and settings. {error}"
    ),
    "option.smile": (
        "The volatility smile is left out of {names!k:list:3}: all strikes' volatilities are taken "
        "to move alike."
    ),
    "option.dividends": "The data's past year gives the dividend yield for {names!k:list:3}.",
    "option.no_dividends": "Dividends are taken as zero for {names!k:list:3}: give dividend_yield.",
    "option.nearest": "{asset} is held at {price:g}, as no volatility gives its price, {quoted:g}.",
    "option.large_rate": "A rate or dividend_yield of {names!k:list:3} is 25% a year or more.",
    "option.on_future": (
        "Priced on a future, not on the spot price: {names!k:list:3}. That is also assumed if the "
        "asset is held as a future: if its column is the spot price, give dividend_yield."
    ),
    "option.short_index": (
        "A short-term index overstates the moves in volatility of {names!k:list:3}: make it the "
        "vol_factor, and give a price."
    ),
    "option.spot_index": (
        "An option on a volatility index is priced on the future of its expiry. Name that column "
        "as its asset, with on_future: true, or under portfolio.symbols by the option's symbol."
    ),
    "option.fixed_volatility": (
        "Implied volatility is held fixed for {names!k:list}, so losses from a change in it (vega "
        "risk) are left out: name a vol_factor."
    ),
    "stress.few_days": (
        "The {level!k:level} level lies beyond what {days} days can tell, so stressed VaR and "
        "CVaR rest on the worst of them."
    ),
    "factor.no_measure": (
        "The last day has no usable high and low, so its volatility is estimated from the closing "
        "price alone."
    ),
    "factor.no_regressor": (
        "The last day has no {name!k}, so the model uses the value of the day before."
    ),
    "stress.proxied": (
        "{share:.0%} of the book's risk has no history then ({names!k:list}), and the prices that "
        "are used in its place resemble it too little, so the P&L may be far off. Add a closer "
        "column to the data, or give shocks."
    ),
    "stress.beyond_history": (
        "{names!k:list} would follow by more than any move within a quarter in the data, so the "
        "P&L may be far off. Shock {names:plural:it/them} by name, or add others: still. All the "
        "moves are in followers.csv."
    ),
    "stress.no_effect": (
        "'{test!k}': the shock to {names!k:list} has no effect, as nothing held depends on it and "
        "the others stand still."
    ),
    "stress.empty_class": (
        "'{test!k}': the shock to the class {name!k} has no effect, as nothing held is in it."
    ),
    "stress.stale": "'{test!k}': {asset} is stale: {reason}.",
    "stress.large_rise": (
        "'{test!k}': The shock to {name!k} is {shock!k:g}, a rise of {shock:,.0%}. It is a simple "
        "return: for {shock:g}% write {meant:.10g}."
    ),
    "book.autocorrelation": (
        "The daily P&L is autocorrelated: one day's result says something of the next. Smoothed "
        "prices, or markets that close at different hours, can cause that. The {days!k}-day "
        "figures allow for it by a factor of {factor:.2f}."
    ),
    # What is left out of positions on curves.
    "curve.none": (
        "A currency's rate is taken as zero for {names!k:list:2}, as portfolio.curves lacks it."
    ),
    "curve.flat": (
        "Interest rate risk is left out of {names!k:list:2}, as a rate that is given as one number "
        "never moves."
    ),
    "curve.basis": (
        "The risk that two interest rate curves move apart (basis risk) is left out of "
        "{names!k:list:2}."
    ),
    "bond.default": "The risk of default is left out of {names!k:list:2}.",
    "bond.fixed_spread": "A fixed spread leaves spread risk out of {names!k:list:2}.",
    # Exchange rates.
    "currency.assumed": (
        "No currency is stated, so fx: {column!k} is taken to convert {base} into {counter}. If "
        "the book is in {base}, add portfolio.currency: {base}."
    ),
    "currency.stated_cash": (
        "{asset} is held at its stated value, with no currency risk, as the data has no rate for "
        "{currency}."
    ),
    # Proxies.
    "proxy.automatic": (
        "{asset} is proxied by {proxy}: it is taken to move like it, with a beta of {beta:.2f}. "
        '{reason} To choose its proxy, add under portfolio: proxies: {{"{asset}": "{proxy}"}}'
    ),
    "proxy.backtest": (
        "A backtest does not use portfolio.proxies: each holding needs 100 returns of its own."
    ),
    "proxy.large": (
        "{reason} It is {share:.2%} of the gross value, and {proxy} stands in for it. From 1% in "
        'all, proxies must be named. Add under portfolio: proxies: {{"{asset}": "{proxy}"}}, '
        'or "*" for every such holding.'
    ),
    "proxy.misspelt": "{asset} is not in the data, so {proxy} stands in. Did you mean '{near}'?",
    "proxy.not_held": "portfolio.proxies names {asset}, which is not held. {hint}",
    "proxy.share": (
        "{doubted:if:UNRELIABLE, as no proxy is named for {doubted:list:3}. }"
        "{share:.2%} of the gross value is proxied: {names:list:3}."
    ),
    "proxy.unused": (
        "The proxy for {asset} is not used. Only a share, a future or an option's asset that lacks "
        "history is proxied, and this one has enough or is none of those."
    ),
    # Holidays, doubts about the positions, and marks.
    "calendar.unused": "portfolio.calendars has '{key!k}', which matches no column of the data.",
    "calendar.holiday": "{day} is a holiday for {names:list}, so the price before is used.",
    "positions.date": (
        "The positions file is dated {dated!k:day}, {days:count:trading day} {way} the prices."
    ),
    "positions.unit": (
        "{names:list:3} {names:plural:has/have} no currency and so {names:plural:is/are} valued in "
        "{home}, but that exchange quotes in {currency!k}. Give the currency of the prices, as "
        "currency: {currency}; for a file, under currencies in a layout."
    ),
    "positions.fall": (
        "The book has shrunk since the run of {since!k:day}, as if its file were cut short. At "
        "the same prices it went from {had:count:line} to {lines!k:,}, from a net value of "
        "{net_was:money} to {net!k:money}, and from a gross value of {gross_was:money} to "
        "{gross:money}."
    ),
    "positions.escape": (
        "A limit by {tag!k} cannot be checked, as {names:list} {names:plural:has/have} "
        "{given!k:if:the {tag} '{given}'. Did you mean '{meant}'?}"
        "{blank!k:if:no {tag}. Give one, or none for a position that is in no {tag}.}"
    ),
    "daily.confirmed": "Confirmed, and so no alarm: {doubt!k}",
    "marks.lacking": (
        "The past P&L of {names:list} comes from the model, not from your marks (prices): the "
        "option is gone, a day was not run, or a price was not updated."
    ),
    #
    # ---- config and storage ----
    #
    "config.encoding": (
        "{file} is not UTF-8, so it was read as {encoding!k}, which gives '{word!k}'. If that is "
        "wrong, save it as UTF-8."
    ),
    #
    # ---- jobs: backtest, evaluate, history and the other commands ----
    #
    "unused.option": "{command} does not use {keys!k:join:, }: setting it has no effect.",
    "unused.horizons": (
        "{command} tests one horizon, and takes the first: {first}. For another, add "
        "--set risk.horizon={other}.{can_all:if: For all, set rolling.all_horizons: true.}"
    ),
    "rank.unshared": "{asset}: {count:count:date} left out, for lack of a forecast or an outcome.",
    "compare.two_step": (
        "The likelihood and AIC of {labels!k:list} are not comparable with the others': the "
        "distribution was fitted in a second step, so they are not at their best. For ged "
        "or nig, use estimation: joint."
    ),
    "compare.units": (
        "The estimates, likelihood and AIC of {others!k:list} are not comparable with those of "
        "{first}, as they cover other returns: the same days in other units."
    ),
    "backtest.damaged": "Computing again {count:count:damaged piece} in {folder}.",
    "backtest.note": "{assets:list:all}{models:if: ({models})}: {text}",
    "backtest.short": (
        "{assets:list}: too short to test the default window of {window:,} days, so the window "
        "starts at {first} days and grows. To choose one: --set rolling.window={first}."
    ),
    "backtest.named_all": (
        "An asset is named {asset}, as are the rows of ranking.csv that span all assets. Its own "
        "rows are those with assets = 1."
    ),
    "describe.zeros": (
        "{asset}: {share:.0%} of the returns are zero, as with stale prices. The tests and fitted "
        "distributions assume no ties, so read them with care."
    ),
    "evaluate.suspect": "The result is in doubt, since {reason}.",
    "evaluate.untested": "{reason}{more:if: {more:,} more of its series cannot be tested.}",
    "history.void_already": "{day} was void already, and keeps the reason first given.",
    "history.stored_only": "Only stored outcomes are shown{why!k}",
    "history.no_forecast": (
        "The tests leave out rows that have no forecast, as an asset failed: {days:count:day} of "
        "{names:list:3}."
    ),
    "history.no_outcome": (
        "The tests leave out rows that have no outcome, as prices are missing: {days:count:day} of "
        "{names:list:3}."
    ),
}

#: The notes whose codes begin with a match of this are *remarks*. They say how the input was read
#: or mended, and ask for no action, so the daily report has them only in its appendix. Any other
#: note is on its first screen on the day that it first appears.
REMARKS = r"""(?x)
      adjusted | backfilled | calendar | config | dof | duplicates | gap | intraday | marks
    | measure | missing_code | regressor | ticker | unused
    | book\.(autocorrelation | late_listing | short_history | stale_negligible | unused_value)
    | daily\.(confirmed | unexplained)
    | factor\.no_measure | gpd\.widened | option\.dividends | reading\.redundant
    | fit\.(boundary | halt | late_regressors | measure_ends | unused_measure)
    | positions\.(by_weight | cash | currency | encoding | future_weights | multipl | pledged
        | scaled | shares | sheet | short | skipped | unused_columns)
    | proxy\.(not_held | unused)
    | stress\.(empty_class | few_days | no_effect)
    | table\.(crsp | encoding | flag_column | lines | stray_cells | text_column | undated
        | unnamed_columns | unused_key | utc)
"""
