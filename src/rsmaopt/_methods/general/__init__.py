"""The global search and the local methods for any structure of streams and limits (docs/general.md).

They work at unit noise and unit budget, with rates in nats. Precoders are J × r: one row per stream, in
decoding order, and in a basis of the r dimensions that matter.
"""
