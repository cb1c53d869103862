"""Chapter 3 and Appendix A of the thesis as printed: the baseline, and a cross-check."""
