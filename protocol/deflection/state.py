"""What a station keeps beside its distance vector, as an array over all destinations."""

from ...estimator.jit.compiled import record

ROUTE = record(
    lean="i8",  # as installed; see `estimator.deflection.ties`
    hops="f8",
    changed="?",  # since the table was last installed
)
