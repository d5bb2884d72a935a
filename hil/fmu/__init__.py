"""Co-simulation FMUs of FMI 2 and 3, as the law and as the plant. FMPy is imported on first use."""
