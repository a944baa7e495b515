"""A book's risk: factors → scenarios → instruments → measures. Internal.

They meet in ``pnl.PnLMatrix``, positions × scenarios, from which every figure is read.
"""
