//! Optimisations that can be left out, to measure what each is worth. None changes an answer.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Optimisation {
    /// A variable that has reached its AUX set is final, and a store of all that AUX allows ends a chain.
    Ceiling,
    /// What only grows is as in AUX wherever a point with AUX's contents leads.
    Saturation,
    /// Cycles of the network become one node.
    Cycles,
    /// Accesses through one large set share a node, and so do calls.
    Hubs,
    /// Large sets wait for the small ones, and go ahead to where they escape.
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

/// Those that are left out; by default none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Without(u8);

impl Without {
    #[inline]
    pub(crate) fn keeps(self, optimisation: Optimisation) -> bool {
        self.0 >> optimisation as u8 & 1 == 0
    }
}

impl FromIterator<Optimisation> for Without {
    fn from_iter<I: IntoIterator<Item = Optimisation>>(left_out: I) -> Self {
        Self(left_out.into_iter().fold(0, |bits, optimisation| bits | 1 << optimisation as u8))
    }
}
