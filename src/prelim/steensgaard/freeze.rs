//! From classes to interned sets.

use rustc_hash::FxHashMap;

use super::Steensgaard;
use super::cells::{CellId, Source};
use super::classes::Target;
use crate::base::graph::{Graph, Lists};
use crate::base::timing::zone;
use crate::ir::{Field, Init, ObjectFlags};
use crate::network::Effort;
use crate::prelim::{Aux, PointsTo};
use crate::sets::{Algebra, Offsets, SetId, Sets};

impl Steensgaard<'_> {
    pub(super) fn freeze(mut self) -> Aux {
        zone!("freeze");
        let mut sets = Sets::new(self.program.objects);
        sets.mark_escaped(self.escaped.ids().filter(|&object| self.escaped[object]));
        let points_to = self.sets_of_vars(&mut Algebra::new(&sets, self.program.objects));
        Aux {
            sets,
            points_to,
            reached: self.reached,
            views: Lists::sorted(self.program.objects.len(), Vec::new()),
            size: (self.cells.all.len(), self.cells.assignments),
            effort: Effort::default(),
        }
    }

    /// A cell that is used has the set of its target, and any other the union of its sources.
    fn sets_of_vars(&mut self, algebra: &mut Algebra<'_>) -> PointsTo {
        let mut inputs = Graph::default();
        for cell in self.cells.all.ids() {
            let cell_of = |source| if let Source::Cell(cell) = source { Some(cell.0) } else { None };
            inputs.push(self.cells.sources(cell).filter_map(cell_of));
        }
        let vars = self.program.vars();
        let (is_needed, components) = (inputs.reach(0..vars as u32), inputs.components());
        let mut sets = vec![SetId::EMPTY; components.members.keys()];
        let (mut known, mut sources, mut parts) = (FxHashMap::default(), Vec::new(), Vec::new());
        for component in 0..sets.len() {
            for &cell in
                components.members.of(component as u32).iter().filter(|&&cell| is_needed[cell as usize])
            {
                let own = self.cells.all[CellId(cell)].target.map(Source::Target);
                sources.extend(self.cells.sources(CellId(cell)).chain(own));
            }
            parts.clear();
            parts.extend(sources.drain(..).map(|source| match source {
                Source::Cell(cell) => sets[components.of[cell.0 as usize] as usize],
                Source::Address(object, 0) => SetId::start_of(object),
                Source::Address(target, addend) => {
                    algebra.initial([Init { offset: 0, target, addend, field: Field::UNNAMED }].iter())
                }
                Source::Target(target) => {
                    let class = self.find(target.class);
                    let target = Target { class, offset: self.classes[class].residue(target.offset) };
                    *known.entry(target).or_insert_with(|| self.set_of(algebra, target))
                }
            }));
            sets[component] = algebra.union_all(&mut parts);
        }
        PointsTo(components.of[..vars].iter().map(|&component| sets[component as usize]).collect())
    }

    fn set_of(&self, algebra: &mut Algebra<'_>, target: Target) -> SetId {
        let (class, sets) = (&self.classes[target.class], algebra.sets);
        let offsets = Offsets::congruent(target.offset.into(), class.period);
        algebra.collect(class.members.iter().map(|&member| {
            let is_fieldless = self.program[member].is(ObjectFlags::FIELDLESS);
            sets.address(member, if is_fieldless { Offsets::ZERO } else { offsets })
        }))
    }
}
