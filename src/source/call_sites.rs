//! Call sites, callees and callers.

use rayon::prelude::*;

use super::call_graph::{Selected, Selection, Site, SourceCalls};
use super::instructions::{function_part, id_of};
use crate::demand::DemandStage;
use crate::error::Result;
use crate::ir::{FunctionId, Position, Program};
use crate::solution::Answers;

/// A call, and what it may reach. Names are linkage names.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct CallSite {
    /// The instruction, as `FUNCTION#N`. It is `None` for a call that a library function makes when it is
    /// itself called through a pointer, and in a program that was saved in format version 1.
    pub id: Option<String>,
    /// The function that holds the call.
    pub caller: String,
    /// `None` without debug information.
    pub file: Option<String>,
    /// `None` without debug information.
    pub line: Option<u32>,
    /// `None` without debug information, and where there is no `id`.
    pub column: Option<u32>,
    /// Whether it goes through a pointer.
    pub indirect: bool,
    /// The library function that makes the call on the caller's behalf, as `qsort` does.
    pub via: Option<String>,
    /// Sorted.
    pub targets: Vec<String>,
    /// The ids of `targets`, if one of them shares its name with another function.
    #[serde(skip_serializing_if = "Option::is_none")]
    target_ids: Option<Vec<String>>,
    /// Whether it may also call code outside the program.
    pub unknown: bool,
    /// How many functions of another type the pointer's set names and the call policy left out of `targets`,
    /// because no cast of theirs leads here.
    pub filtered: usize,
    /// Whether an entry reaches the caller. If none does, the call never runs, and has a target only if it names one.
    pub reached: bool,
    /// For an indirect call under a demand-driven analysis, the stage that resolved it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stage: Option<DemandStage>,
}

impl Answers {
    /// Every call in the code that an entry reaches. [`Self::calls`] has the same without spelling out any name.
    pub fn call_sites(&self) -> Vec<CallSite> {
        self.spell_all(|site| site.reached)
    }

    /// Every call in the functions that no entry reaches.
    pub fn unreached_call_sites(&self) -> Vec<CallSite> {
        self.spell_all(|site| !site.reached)
    }

    /// The calls that go through a pointer.
    pub fn indirect_call_sites(&self) -> Vec<CallSite> {
        self.spell_all(|site| site.reached && site.indirect)
    }

    /// The calls in `function`, which is named as for [`Self::functions_named`].
    pub fn callees(&self, function: &str) -> Result<Vec<CallSite>> {
        self.spell_selected(&Selection { from: Some(function), ..Selection::default() })
    }

    /// The calls that may reach `function`.
    pub fn callers(&self, function: &str) -> Result<Vec<CallSite>> {
        self.spell_selected(&Selection { to: Some(function), ..Selection::default() })
    }

    fn spell_all(&self, is_wanted: fn(&Site) -> bool) -> Vec<CallSite> {
        let (program, graph) = (&self.ir(), self.source_calls());
        let sites = graph.sites.par_iter().filter(|site| is_wanted(site));
        sites.map(|site| CallSite::new(program, graph, site)).collect()
    }

    fn spell_selected(&self, selection: &Selection<'_>) -> Result<Vec<CallSite>> {
        let (program, Selected { graph, sites }) = (&self.ir(), self.select(selection)?);
        Ok(sites.par_iter().map(|site| CallSite::new(program, &graph, site)).collect())
    }
}

impl CallSite {
    pub(crate) fn new(program: &Program<'_>, graph: &SourceCalls, site: &Site) -> Self {
        let named =
            graph.targets(site).iter().map(|own| (program.function_name(FunctionId(own)), FunctionId(own)));
        let mut targets = Vec::from_iter(named);
        targets.sort_unstable();
        let has_namesake = targets.iter().any(|&(_, own)| program.listing(own).qualifier.len() > 0);
        Self {
            id: id_of(program, site.caller, site.at),
            caller: program.function_name(site.caller),
            file: program.file(program.place(site.at)),
            line: program.place(site.at).line(),
            column: program.position(site.at).and_then(Position::column),
            indirect: site.indirect,
            via: site.via.map(|via| program.name(via)),
            target_ids: has_namesake
                .then(|| targets.iter().map(|own| function_part(program, own.1)).collect()),
            targets: targets.into_iter().map(|(name, _)| name).collect(),
            unknown: site.unknown,
            filtered: site.filtered as usize,
            reached: site.reached,
            stage: site.stage,
        }
    }
}
