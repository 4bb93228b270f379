//! How much a search may leave out.

/// Which candidates a search must reach.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// Those that some model allows. It may reach others too.
    Consistent,
    /// Those with per-location coherence and atomicity.
    Coherent,
    Everything,
}

impl Scope {
    /// Whether the search may leave out the candidates that lack per-location coherence or atomicity.
    #[inline]
    pub(crate) fn assumes_coherence(self) -> bool {
        self != Self::Everything
    }
}
