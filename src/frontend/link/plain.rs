//! What linker scripts and native objects change about files that were given without a real link.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::startup::Startup;
use super::{Binding, LINKABLE, Linked, STRONG, Symbol, name, strength};
use crate::frontend::input::component::Assigned;
use crate::frontend::input::native::{Strength, Symbols};
use crate::frontend::input::script::Script;
use crate::frontend::llvm::ValueId;

impl<'a> Linked<'a> {
    /// `external` has each part's external names.
    pub(super) fn apply_script_and_natives(
        &mut self,
        script: &'a Script,
        natives: &[&'a Symbols],
        external: &[Vec<ValueId>],
    ) {
        let strength_of =
            |name: &str| self.names.get(name.as_bytes()).map_or(0, |&own| strength(self.global(own)));
        let mut bindings = FxHashMap::default();
        for definition in natives.iter().flat_map(|own| &own.defined) {
            let is_overriding = definition.strength == Strength::Strong
                && (LINKABLE..STRONG).contains(&strength_of(&definition.name));
            bindings.extend(is_overriding.then_some((definition.name.as_bytes(), Binding::Unknown)));
        }
        let mut uses =
            Vec::from_iter(natives.iter().flat_map(|own| &own.undefined).map(|own| own.name.as_bytes()));
        for assignment in
            script.assignments.iter().filter(|own| !own.is_fallback || strength_of(&own.name) < LINKABLE)
        {
            match &assignment.value {
                Assigned::Symbol(other, offset) => {
                    let target = self.names.get(other.as_bytes()).map(|&own| Binding::At(own, *offset));
                    bindings.extend(target.map(|target| (assignment.name.as_bytes(), target)));
                }
                // The size of a range, as in `size = end - start`, gives no way into it.
                Assigned::Unknown => uses.extend(
                    assignment.uses.iter().filter(|own| strength_of(own) >= LINKABLE).map(String::as_bytes),
                ),
            }
        }
        if !bindings.is_empty() {
            let symbols = external.par_iter().enumerate().flat_map_iter(|(part, values)| {
                values.iter().map(move |&value| Symbol { part: part as u32, value })
            });
            self.exceptions =
                symbols.filter_map(|own| Some((own, *bindings.get(name(self.global(own)))?))).collect();
        }
        self.placed = &script.placed;
        self.native_sections = natives.iter().flat_map(|own| &own.sections).map(String::as_bytes).collect();
        self.startup = Startup::plain(self, script.entry.as_deref(), &uses);
        self.native_uses = uses.into_iter().collect();
    }
}
