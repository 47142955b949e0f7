"""The words that headers are made of. To teach Tailrank another name, add it here.

Case and the marks between words don't matter: `value_at_risk` is also `Value-at-Risk` and `ValueAtRisk`.
"""

# Whole headers. A column's own name outranks these, and those before a | outrank those after it.
USUAL_NAMES = {
    "series": "location | desk portfolio book ticker symbol asset instrument unique_id | item_id series_id",
    "time": "target_end_date target_date | date datetime date_time timestamp business_date cob_date trade_date "
    "| day period datum dt ds "
    "| dates cob report_date reporting_date valuation_date value_date trading_date trading_day pnl_date p&l_date",
    "origin": "origin_date reference_date forecast_origin origin_time | cutoff cutoff_date",
    "horizon": "",
    "forecaster": "model_id model | model_name",
    "outcome": "observation oracle_value observed actual actual_pnl apl realised realized "
    "| pnl p&l p/l p_l pl profit_and_loss | return returns | y y_true rlz",
    "hypothetical": "hypothetical_pnl hpl",
    "risk_theoretical": "risk_theoretical_pnl rtpl",
    "var": "value_at_risk",
    "es": "expected_shortfall cvar",
    "level": "output_type_id quantile_level quantile | confidence confidence_level conf_level alpha",
    "value": "predicted prediction forecast | yhat y_hat y_pred",
    "sample_id": "",
    "output_type": "",
    "type": "",
    "target": "target_variable target_type",
    "as_of": "",
}

# Words within a longer header. Of the roles that a header names, the first in this table is its own.
ROLE_WORDS = {
    "lower": "lo",
    "upper": "hi",
    "es": "es cvar c_va_r tvar avar etl cte expected_shortfall shortfall expected_tail_loss conditional_var tail_var "
    "conditional_value_at_risk tail_value_at_risk",
    "var": "var va_r value_at_risk",
    "expectile": "expectile",
    "quantile": "quantile percentile pctl q ql p",
    "lower_end": "lower lwr lcl lb",
    "upper_end": "upper upr ucl ub",
    "median": "median",
    "mean": "mean point_forecast forecast forecasts forecasted fcst predicted prediction predictions "
    "pred preds yhat hat expected",
    "risk_theoretical": "risk_theoretical rtpl",
    "hypothetical": "hypothetical hypo hpl clean",
    "actual": "actual actuals observed observation observations obs realised realized true truth outcome apl dirty",
    "pnl": "pnl pn_l p&l p/l p_l pl p_and_l profit_and_loss profit_loss profit&loss profit/loss gain/loss "
    "gain_loss profit guv",
    "return": "return returns ret rets rtn logret excess_return excess_returns "
    "rendite rendement rendimento rendimiento retorno",
    "loss": "loss losses verlust perte",
}
# These mean nothing without a level beside them.
NEED_A_LEVEL = "lo hi q ql p"

# A header with one of these is about a forecast or an outcome, and is neither: `VaR breach`, `Cumulative P&L`.
DERIVED = (
    "breach breaches breached exception exceptions exceedance exceedances exceed exceeds exceeded exceedence excess "
    "violation violations violated viol hit hits flag indicator overshoot overshooting outlier count limit limits "
    "utilisation utilization usage ratio diff difference error errors err residual residuals resid score pinball "
    "cumulative cum cumul cumsum ytd mtd qtd annualised annualized contribution zone status"
)
# So is one that ends in one of these: `Forecast date`.
DATED = "date time"
# These do the same to an outcome, but a risk model's name may hold them: `Return std`, but `VaR vol-scaled`.
STATISTICS = "volatility vol sigma std stdev sd variance abs absolute squared sq lag lagged previous prev z"
# A header that ends in one of these, and names no role, is no model.
BYSTANDERS = (
    "price prices close open high low last volume nav value exposure notional position weight weights index id no "
    "year quarter month week weekday day hour fold window split step mu nu df skew skewness kurtosis drawdown "
    "loc scale trend terms weekly yearly daily holidays cap floor unnamed pit"
)
# These add nothing to an outcome's name: `Daily portfolio P&L` is everyone's P&L.
PLAIN_WORDS = "daily day portfolio port total net log simple next value values trading y"
# These belong to the level or the role, and not to a model's name.
LEVEL_WORDS = "pct pc percent perc th confidence conf level cl ci alpha bound at x q p"

CURRENCIES = (
    "USD EUR GBP CHF JPY CNY CNH RMB HKD SGD AUD NZD CAD SEK NOK DKK PLN CZK HUF RON RUB TRY INR KRW TWD THB IDR MYR "
    "PHP VND BRL MXN CLP COP ARS ZAR NGN KES ILS AED SAR"
)
CURRENCY_SIGNS = {"$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY", "₹": "INR"}
# What one of these is worth, in money or as a fraction.
MULTIPLES = {
    1e3: "k thousand thousands tsd 000 000s",
    1e6: "m mm mn mio mln million millions",
    1e9: "bn mrd billion billions",
}
FRACTIONS = {1e-2: "% pct percent", 1e-4: "bp bps"}
