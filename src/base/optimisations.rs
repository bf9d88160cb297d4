//! Optimisations that can be left out, to measure what each is worth. None changes an answer.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Optimisation {
    /// A variable that has reached its AUX set cannot grow, so nothing more is done for it. Likewise a
    /// def-use chain ends at a store that writes all that AUX allows in the location.
    Ceiling,
    /// A location that is never updated strongly keeps its AUX set once it has it, as after a landing pad.
    /// Code that runs after such a point needs no def-use chains for it.
    Saturation,
    /// The nodes on a cycle of the network are merged into one.
    Cycles,
    /// Accesses through one large set share a node, and so do calls.
    Hubs,
    /// A node holds a large set back until the small ones have settled. If the set is bound to escape, it is
    /// sent straight there. The members of an object that has very many wait likewise.
    Holding,
    /// Andersen merges the variables of a function that must be equal.
    Numbering,
}

impl Optimisation {
    pub(crate) const ALL: [Self; 6] =
        [Self::Ceiling, Self::Saturation, Self::Cycles, Self::Hubs, Self::Holding, Self::Numbering];

    pub(crate) fn name(self) -> &'static str {
        ["ceiling", "saturation", "cycles", "hubs", "holding", "numbering"][self as usize]
    }
}

/// The optimisations that a run uses. The default is all of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Optimisations {
    /// One bit for each that is switched off.
    off: u8,
}

impl Optimisations {
    pub(crate) fn all_but(left_out: impl IntoIterator<Item = Optimisation>) -> Self {
        Self { off: left_out.into_iter().fold(0, |bits, optimisation| bits | 1 << optimisation as u8) }
    }

    #[inline]
    pub(crate) fn uses(self, optimisation: Optimisation) -> bool {
        self.off >> optimisation as u8 & 1 == 0
    }
}
