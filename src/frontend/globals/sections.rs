//! Variables in named sections, which the program may read through the linker's symbols.
//!
//! If all the variables between two such symbols are alike, they are a *table*, and become one array. Otherwise the
//! symbols stay unknown, and the variables escape.

use std::collections::BTreeMap;
use std::ops::Range;

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::assembly_names::AssemblyNames;
use super::bounds;
use crate::frontend::input::placement::{Kept, Placed};
use crate::frontend::layout::Layout;
use crate::frontend::link::{self, Linked, Symbol};
use crate::frontend::llvm::GlobalKind;
use crate::frontend::summary::Summaries;

/// Offsets in an object must stay below this.
const LARGEST_TABLE: u64 = 1 << 30;

#[derive(Default)]
pub(in crate::frontend) struct Sections {
    pub tables: Vec<Table>,
    /// The table that each of these variables and bounds is in, with a variable's offset.
    places: FxHashMap<Symbol, (usize, Option<i32>)>,
    /// The variables that are read through symbols of no table, and those that the linker leaves out.
    walked: FxHashSet<Symbol>,
    discarded: FxHashSet<Symbol>,
}

pub(in crate::frontend) struct Table {
    /// The first of its bounds, which gives it its name.
    pub bound: Symbol,
    /// Its variables, with their offsets.
    pub entries: Vec<(Symbol, u32)>,
    pub size: u32,
    /// The addresses that top-level assembly puts in it, at places that we do not know.
    pub assembled: Vec<Symbol>,
    /// Code without bitcode adds to it, or reads it.
    pub is_shared: bool,
    /// The items of the layout that it covers.
    range: Range<usize>,
}

/// What goes into one item of the layout.
#[derive(Default)]
struct Contents {
    variables: Vec<Symbol>,
    assembled: Vec<Symbol>,
    is_shared: bool,
    /// Some of it may go to another item instead.
    is_doubtful: bool,
}

impl Sections {
    /// Adds to what `assembly` uses those of its data that are in no table.
    pub fn new(
        linked: &Linked<'_>,
        variables: &[Symbol],
        assembly: &mut AssemblyNames<'_>,
        summaries: &Summaries,
    ) -> Self {
        let layout = layout(linked);
        let is_declared = |name: &str| {
            linked.names.get(name.as_bytes()).copied().filter(|&own| !linked.global(own).defined)
        };
        let is_used =
            |name: &str| is_declared(name).is_some() || linked.native_uses.contains(name.as_bytes());
        let mut ranges = bounds::ranges(&layout);
        ranges.retain(|own| is_used(own.0));
        ranges.sort_by_key(|own| (own.1.start, std::cmp::Reverse(own.1.end)));
        let placed = std::mem::take(&mut assembly.placed);
        let (mut sections, mut in_tables) = (Self::default(), FxHashSet::default());
        let contents = sections.distribute(linked, &layout, variables, &placed);

        for (name, range) in &ranges {
            let is_inside = |table: &Table| table.range.start < range.end && range.start < table.range.end;
            let bound = is_declared(name).filter(|_| summaries.variable(name.as_bytes()).is_none());
            if !sections.tables.last().is_some_and(is_inside) {
                sections.tables.extend(bound.and_then(|bound| Table::new(linked, bound, range, &contents)));
            }
            let index = sections.tables.len().saturating_sub(1);
            match (sections.tables.last_mut().filter(|table| is_inside(table)), bound) {
                (Some(table), Some(bound)) if range.end <= table.range.end => {
                    table.is_shared |= linked.native_uses.contains(name.as_bytes());
                    sections.places.insert(bound, (index, None));
                }
                (table, _) => {
                    table.into_iter().for_each(|table| table.is_shared = true);
                    sections.walked.extend(contents[range.clone()].iter().flat_map(|own| &own.variables));
                }
            }
        }
        for (index, table) in sections.tables.iter().enumerate() {
            sections
                .places
                .extend(table.entries.iter().map(|&(entry, at)| (entry, (index, Some(at as i32)))));
        }
        if linked.startup.walks_sections
            || layout.iter().any(|own| matches!(own, Placed::Somewhere(name) if is_used(name)))
        {
            sections.walked.extend(variables.iter().filter(|&&own| section_of(linked, own).is_some()));
        }
        let names = FxHashSet::from_iter(placed.iter().map(|own| &own.0));
        in_tables.par_extend(
            names.into_par_iter().filter(|name| sections.table_with(&layout, name.as_bytes()).is_some()),
        );
        assembly.used.extend(placed.iter().filter(|own| !in_tables.contains(&own.0)).filter_map(|own| own.1));
        sections
    }

    /// What goes into each item of `layout`. It notes the variables that are discarded.
    fn distribute(
        &mut self,
        linked: &Linked<'_>,
        layout: &[Placed],
        variables: &[Symbol],
        placed: &[(String, Option<Symbol>)],
    ) -> Vec<Contents> {
        let mut by_name = BTreeMap::<&[u8], Contents>::new();
        for &variable in variables.iter().filter(|_| !layout.is_empty()) {
            if let Some(name) = section_of(linked, variable) {
                by_name.entry(name).or_default().variables.push(variable);
            }
        }
        for (name, symbol) in placed {
            let own = by_name.entry(name.as_bytes()).or_default();
            own.assembled.extend(symbol);
            own.is_shared |= symbol.is_none();
        }
        linked.native_sections.iter().for_each(|name| by_name.entry(name).or_default().is_shared = true);
        let places: Vec<_> =
            by_name.par_iter().map(|(name, own)| (bounds::places_of(layout, name), own)).collect();
        let mut contents = Vec::from_iter(layout.iter().map(|_| Contents::default()));
        for (places, own) in places {
            if let [(_, Kept::None)] = places[..] {
                self.discarded.extend(&own.variables);
            }
            for &(at, kept) in &places {
                contents[at].variables.extend(&own.variables);
                contents[at].assembled.extend(&own.assembled);
                contents[at].is_shared |= own.is_shared;
                contents[at].is_doubtful |= places.len() > 1 || kept == Kept::Some;
            }
        }
        contents
    }

    /// The tables that the sections called `names` go into.
    pub fn tables_with<'n>(&self, linked: &Linked<'_>, names: impl Iterator<Item = &'n [u8]>) -> Vec<&Table> {
        let layout = if self.tables.is_empty() { Vec::new() } else { layout(linked) };
        names.filter_map(|name| self.table_with(&layout, name)).collect()
    }

    fn table_with(&self, layout: &[Placed], name: &[u8]) -> Option<&Table> {
        let (at, _) = *bounds::places_of(layout, name).first()?;
        self.tables.iter().find(|table| table.range.contains(&at))
    }

    /// The table that `symbol` is an entry or a bound of, with an entry's offset.
    pub fn place_of(&self, symbol: Symbol) -> Option<(usize, Option<i32>)> {
        self.places.get(&symbol).copied()
    }

    pub fn is_walked(&self, variable: Symbol) -> bool {
        self.walked.contains(&variable)
    }

    pub fn is_discarded(&self, variable: Symbol) -> bool {
        self.discarded.contains(&variable)
    }
}

impl Table {
    /// `None` unless the items in `range` have entries, which all have one size or are arrays of `bound`'s elements.
    fn new(linked: &Linked<'_>, bound: Symbol, range: &Range<usize>, contents: &[Contents]) -> Option<Self> {
        let items = || contents[range.clone()].iter();
        let variables = || items().flat_map(|own| own.variables.iter().copied());
        let size_of = |symbol: Symbol, is_element: bool| {
            let (layout, ty) = (Layout::of(linked.module(symbol)), linked.global(symbol).ty);
            layout.get(if is_element { layout.innermost_element(ty) } else { ty }).size
        };
        let (element, first) = (size_of(bound, true), variables().next().map(|own| size_of(own, false)));
        let is_alike = variables().all(|own| Some(size_of(own, false)) == first)
            || (element > 1 && variables().all(|own| size_of(own, false) % element == 0));
        let (mut size, mut entries) = (0u64, Vec::new());
        for variable in variables() {
            size = size.next_multiple_of(u64::from(linked.global(variable).align).clamp(1, element.max(1)));
            entries.push((variable, size as u32));
            size = size.checked_add(size_of(variable, false)).filter(|&own| own < LARGEST_TABLE)?;
        }
        let assembled = Vec::from_iter(items().flat_map(|own| &own.assembled).copied());
        let is_table =
            is_alike && !items().any(|own| own.is_doubtful) && !(entries.is_empty() && assembled.is_empty());
        is_table.then(|| Self {
            bound,
            entries,
            size: size as u32,
            assembled,
            is_shared: items().any(|own| own.is_shared),
            range: range.clone(),
        })
    }

    /// The variable whose type it has.
    pub fn owner(&self) -> Symbol {
        self.entries.first().map_or(self.bound, |entry| entry.0)
    }
}

fn section_of<'a>(linked: &'a Linked<'_>, variable: Symbol) -> Option<&'a [u8]> {
    let global = linked.global(variable);
    let is_plain = global.defined && matches!(global.kind, GlobalKind::Variable { thread_local: false, .. });
    Some(&linked.module(variable).debug.sections[global.section.filter(|_| is_plain)? as usize])
}

/// The scripts' layout, after an item for each section whose `__start_` or `__stop_` they leave to the linker.
fn layout(linked: &Linked<'_>) -> Vec<Placed> {
    let is_placed = |name: &[u8]| {
        linked.placed.iter().any(|own| matches!(own, Placed::Symbol(own) if own.as_bytes() == name))
    };
    let declared = linked
        .names
        .iter()
        .filter(|own| bounds::section_of(own.0).is_some() && !linked.global(*own.1).defined);
    let names =
        declared.map(|own| link::name(linked.global(*own.1))).chain(linked.native_uses.iter().copied());
    let mut sections = Vec::from_iter(names.filter(|name| !is_placed(name)).filter_map(bounds::section_of));
    sections.sort_unstable();
    sections.dedup();
    let items = sections.into_iter().map(String::from_utf8_lossy).flat_map(|name| {
        let [start, stop] = ["start", "stop"].map(|end| Placed::Symbol(format!("__{end}_{name}")));
        [start, Placed::Sections { patterns: vec![name.into()], kept: Kept::All }, stop, Placed::Boundary]
    });
    items.chain(linked.placed.iter().cloned()).collect()
}
