"""Appendix A: the earlier model, of one furnace and two converters. The data are made up."""
