"""Quantisation, TFLite, the C model file and the cross-check. Private."""
