Signature: 8a477f597d28d172789f06886806bc55
# garchvar keeps finished pieces of a backtest here. Deleting this folder is safe.
