"""The models of Ewaschuk's thesis as printed, which serve as a baseline and a cross-check.

`stages` runs Chapter 3 as the method `thesis`. `case_studies` has the inputs of Chapter 4, and
`precursor` the model of Appendix A. The thesis's symbols are used in this package only.
"""
