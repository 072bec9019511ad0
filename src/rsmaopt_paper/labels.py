"""What the figures and the report call the schemes."""

# A data file's column → its label, in the order of the figures' colours.
SCHEMES = {"RSMA": "RSMA", "MULP": "MU-LP", "NOMA": "NOMA", "MULTICAST": "Multicast"}
# What precoders are designed for, where the channels are estimates → its label.
DESIGNS = {"ESTIMATE": "estimate alone", "CLOSED_FORM": "closed form", "DRAWS": "sample average"}
