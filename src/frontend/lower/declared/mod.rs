//! Which member each load and store of an optimised function names, going by the declared types of its pointers.
//!
//! Every pointer is a *root* plus a constant. A root has a *view* for each type that it is known to point into: a
//! variable of that type is bound to it, or it is loaded from a member of that type, or comes from such a
//! pointer by an index or a φ. A cast leaves no trace unless a variable holds its result. So any view can rule a
//! member out, but only the views that [`Pointers::trusted`] gives can name one.

mod evidence;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Lowering;
use crate::base::dominators::Dominators;
use crate::base::graph::Graph;
use crate::frontend::constants::{Base, Reference};
use crate::frontend::layout::Inner;
use crate::frontend::llvm::{self, Held, Op, ScopeId, SourceTypes, TypeId, TypeKind, ValueId};
use crate::frontend::structs::{Found, Moved, Records, Sighting, Spot};
use crate::ir::Field;

/// A longer chain of constant offsets starts a new root. Damaged bitcode could have an endless one.
const LONGEST_CHAIN: usize = 64;

#[derive(Clone)]
struct View {
    /// Where the root points.
    spot: Spot,
    /// It follows from how the root is made, and so holds wherever the root is used.
    is_implied: bool,
    /// Where variables are bound that give it.
    bound_at: SmallVec<[Site; 1]>,
}

/// A place in the function.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Site {
    /// The function itself or an inlined call. The optimiser drops it from some instructions that it moves.
    instance: Option<ScopeId>,
    /// Its block's span in the dominator tree.
    span: (u32, u32),
}

struct Pointers<'l, 'a> {
    lowering: &'l Lowering<'a>,
    types: &'a SourceTypes<'a>,
    records: Records<'a>,
    tree: Dominators,
    views: FxHashMap<ValueId, Vec<View>>,
    /// The roots that lie a computed number of bytes from another, each with that other.
    in_bytes: FxHashMap<ValueId, ValueId>,
    sightings: Vec<Sighting>,
}

impl Lowering<'_> {
    /// Fills in `declared`, if the function is optimised and has debug information. `own` is the function.
    pub(super) fn find_declared_members(&mut self, own: ValueId) {
        let (body, globals) = (self.body, self.globals);
        // With the optimiser's passes turned off, no variable is ever bound anew.
        if !body.scopes.is_optimised || body.bindings.iter().all(|binding| binding.permanent) {
            return;
        }
        let (types, blocks) = (&globals.types.parts[self.part as usize].types, body.blocks.len());
        let edges =
            (0..blocks as u32).flat_map(|from| self.successors(from).iter().map(move |&to| (to, from)));
        let mut pointers = Pointers {
            lowering: self,
            types,
            records: globals.structs.records(self.part, types),
            tree: Dominators::new(&Graph::group(blocks, Vec::from_iter(edges).iter().copied())),
            views: FxHashMap::default(),
            in_bytes: FxHashMap::default(),
            sightings: Vec::new(),
        };
        let (order, mut members) = (self.reverse_postorder(), vec![None; body.instructions.len()]);
        let instructions = || {
            let of = |&block: &u32| {
                body.blocks[block as usize].instructions.clone().map(move |index| (block, index))
            };
            order.iter().flat_map(of)
        };
        order.iter().for_each(|&block| pointers.bind_in(block));
        for (block, index) in instructions() {
            members[index as usize] = pointers.follow(block, index);
        }
        instructions().for_each(|(block, index)| pointers.note_uses(block, index));
        pointers.note_parameters(own);
        pointers.note_held_members();
        pointers.note_overlays();
        let sightings = pointers.sightings;
        self.draft.sightings.extend(sightings);
        self.declared = members;
        self.draft.is_optimised = true;
    }
}

impl Pointers<'_, '_> {
    /// Adds the views that the bindings in `block` give.
    fn bind_in(&mut self, block: u32) {
        let body = self.lowering.body;
        let range = &body.blocks[block as usize].instructions;
        let bindings = &body.bindings[body.bindings.partition_point(|own| own.before < range.start)..];
        for binding in bindings.iter().take_while(|own| own.before < range.end) {
            let Some(variable) = binding.declaration else { continue };
            let instance = body.scopes.tree[body.scopes.variables[variable].scope].function;
            let site = Site { instance: Some(instance), span: self.tree.span(block) };
            let part = Spot::new(self.types.of(&binding.variable), binding.fragment.into());
            for held in [Some(binding.held), binding.assigned].into_iter().flatten() {
                let (base, offset, spot, site) = match (held, self.records.scalar_at(part, None)) {
                    (Held::Memory { base, offset }, _) => (base, offset, part, None),
                    (Held::Value { base, offset }, Found::Scalar { pointee: Some(ty), .. }) => {
                        (base, offset, Spot::new(ty, 0), Some(site))
                    }
                    _ => continue,
                };
                let (root, shift) = self.root(base);
                // A variable's own memory has its type throughout. Other memory may only hold a copy of it.
                let is_own = || matches!(self.made_by(root), Some((Op::Alloca { .. }, _)));
                if self.is_pointer(base) && (site.is_some() || binding.permanent || is_own()) {
                    self.add(root, spot.moved(shift.saturating_add(offset).saturating_neg()), site);
                }
            }
        }
    }

    /// Gives the result of an instruction its views. For a load or a store, returns the member that it names,
    /// which is unnamed if the pointer is declared to point at a scalar.
    fn follow(&mut self, block: u32, index: u32) -> Option<Field> {
        let (lowering, site) = (self.lowering, self.site(block, index));
        let (body, instruction) = (lowering.body, &lowering.body.instructions[index as usize]);
        let result = instruction.result.filter(|&result| self.is_pointer(result));
        match (instruction.op, instruction.operands.of(&body.operands)) {
            (Op::Load { .. } | Op::Store { .. }, &[pointer, ref stored @ ..]) => {
                let moved = stored.first().copied().or(instruction.result)?;
                let (root, shift) = self.root(pointer);
                let Found::Scalar { field, pointee } = self.accessed(root, shift, moved, site) else {
                    return None;
                };
                match (pointee, result) {
                    (Some(ty), Some(result)) => self.add(result, Spot::new(ty, 0), None),
                    (Some(ty), None) => self.note_stored(moved, ty, site),
                    (None, _) => {}
                }
                // As in unoptimised code, a global at a constant offset may be under any cast.
                return lowering.local(root).map(|_| field);
            }
            (Op::ElementPointer { source }, [base, indices @ ..]) => {
                self.index(result?, *base, source, indices)
            }
            (Op::Select, [_, choices @ ..]) => {
                self.join(result?, choices.iter().map(|&own| (own, site)).collect())
            }
            (Op::Phi { blocks }, choices) => {
                let end = |&from: &u32| {
                    self.site(from, body.blocks[from as usize].instructions.end.saturating_sub(1))
                };
                let sites = body.edges[blocks as usize..].iter().map(end);
                self.join(result?, choices.iter().copied().zip(sites).collect())
            }
            _ => {}
        }
        None
    }

    /// What an access at `site` finds `shift` bytes from `root`, when it moves the value `moved`.
    fn accessed(&self, root: ValueId, shift: i64, moved: ValueId, site: Site) -> Found {
        let (lowering, records) = (self.lowering, self.records);
        let is_scalar = lowering.type_of(moved).is_none_or(|ty| {
            matches!(lowering.layout.kind(ty), TypeKind::Pointer | TypeKind::Integer { .. } | TypeKind::Float)
        });
        let moved = Moved { width: lowering.width_of(moved), is_pointer: self.is_pointer(moved) };
        let add =
            |found, view: &View| records.both(found, records.scalar_at(view.spot.moved(shift), Some(moved)));
        if !is_scalar || self.views_of(root).iter().fold(Found::Nothing, add) == Found::Clash {
            return Found::Clash;
        }
        self.trusted(root, site).fold(Found::Nothing, add)
    }

    /// The views of `root` that the code at `site` can be taken to use.
    ///
    /// A variable in one branch says nothing of another. And if an inlined function has its own variable for the
    /// pointer, such as a `void *`, it knows nothing of its caller's types.
    fn trusted(&self, root: ValueId, site: Site) -> impl Iterator<Item = &View> {
        let views = self.views_of(root);
        let dominates = move |bound: &Site| (bound.span.0..bound.span.1).contains(&site.span.0);
        let is_own = move |view: &View| {
            view.bound_at.iter().any(|bound| bound.instance == site.instance && dominates(bound))
        };
        let has_own = views.iter().any(is_own);
        let is_generic = |view: &View| !view.bound_at.is_empty() && self.records.is_bytes(view.spot.ty);
        let is_unclear = site.instance.is_none() && views.iter().any(is_generic);
        views.iter().filter(move |view| match has_own {
            true => is_own(view),
            false => !is_unclear && (view.is_implied || view.bound_at.iter().any(dominates)),
        })
    }

    /// Carries the views of `base` over to `result`, if that is at a computed index from it.
    fn index(&mut self, result: ValueId, base: ValueId, source: TypeId, indices: &[ValueId]) {
        let Some((offset, strides)) = self.steps(source, indices).filter(|steps| !steps.1.is_empty()) else {
            return;
        };
        let (root, shift) = self.root(base);
        if strides[..] == [1] && indices.len() == 1 {
            self.in_bytes.insert(result, root);
        }
        for view in self.views_of(root).to_vec() {
            let start = view.spot.moved(shift).moved(offset);
            let spot = strides.iter().try_fold(start, |spot, &stride| self.records.indexed(spot, stride));
            let known = self.view(result, spot.unwrap_or(Spot::new(SourceTypes::VOID, 0)));
            known.is_implied |= view.is_implied;
            known.bound_at.extend(view.bound_at);
        }
    }

    /// Gives `result` the views that all of `choices` have, null aside.
    fn join(&mut self, result: ValueId, choices: Vec<(ValueId, Site)>) {
        let mut common: Option<Vec<Spot>> = None;
        for (choice, site) in choices {
            if self.lowering.number(choice).constant() != Some(0) && choice != result {
                let (root, shift) = self.root(choice);
                let spots = self.trusted(root, site).map(|view| view.spot.moved(shift));
                common =
                    Some(spots.filter(|spot| common.as_ref().is_none_or(|all| all.contains(spot))).collect());
            }
        }
        common.into_iter().flatten().for_each(|spot| self.add(result, spot, None));
    }

    /// The root of `pointer`, and its distance from that. A global gets the view of its own type.
    fn root(&mut self, mut pointer: ValueId) -> (ValueId, i64) {
        let (lowering, mut shift) = (self.lowering, 0i64);
        for _ in 0..LONGEST_CHAIN {
            let (base, offset) = match self.made_by(pointer) {
                Some((Op::Cast, &[base])) if self.is_pointer(base) => (base, 0),
                Some((Op::ElementPointer { source }, [base, indices @ ..])) => {
                    match self.steps(source, indices) {
                        Some((offset, strides)) if strides.is_empty() => (*base, offset),
                        _ => break,
                    }
                }
                _ => break,
            };
            (pointer, shift) = (base, shift.saturating_add(offset));
        }
        let [Reference { base: Base::Global(global), addend: Some(offset) }] =
            lowering.constants.scalar(pointer).references[..]
        else {
            return (pointer, shift);
        };
        let debug = &lowering.module.debug;
        if let Ok(found) = debug.variables.binary_search_by_key(&global, |own| own.0)
            && debug.pieces.binary_search_by_key(&global, |piece| piece.global).is_err()
        {
            self.add(global, Spot::new(self.types.of(&debug.variables[found].1), 0), None);
        }
        (global, shift.saturating_add(offset))
    }

    /// The constant part of a `getelementptr`, and the strides of its other indices.
    fn steps(&self, source: TypeId, indices: &[ValueId]) -> Option<(i64, SmallVec<[u64; 2]>)> {
        let (layout, mut offset, mut strides) = (self.lowering.layout, 0i64, SmallVec::new());
        let mut outer = None;
        for index in indices.iter().map(|&index| self.lowering.number(index).constant()) {
            let first = Some(Inner::Element { ty: source, len: 0 });
            let (ty, bytes) = match (outer.map_or(first, |outer| layout.inner(outer, index))?, index) {
                (Inner::Member { ty, offset, .. }, _) => (ty, offset as i64),
                (Inner::Element { ty, .. }, _) if layout.is_scalable(ty) => return None,
                (Inner::Element { ty, .. }, Some(index)) => {
                    (ty, index.checked_mul(layout.get(ty).size as i64)?)
                }
                (Inner::Element { ty, .. }, None) => {
                    strides.push(layout.get(ty).size);
                    (ty, 0)
                }
            };
            (outer, offset) = (Some(ty), offset.checked_add(bytes)?);
        }
        Some((offset, strides))
    }

    /// Adds a view that a variable gives from `site` on or, without one, that is implied.
    fn add(&mut self, root: ValueId, spot: Spot, site: Option<Site>) {
        let view = self.view(root, spot);
        view.is_implied |= site.is_none();
        view.bound_at.extend(site.filter(|site| view.bound_at.last() != Some(site)));
    }

    fn view(&mut self, root: ValueId, spot: Spot) -> &mut View {
        let views = self.views.entry(root).or_default();
        let index = views.iter().position(|view| view.spot == spot).unwrap_or_else(|| {
            views.push(View { spot, is_implied: false, bound_at: SmallVec::new() });
            views.len() - 1
        });
        &mut views[index]
    }

    fn views_of(&self, root: ValueId) -> &[View] {
        self.views.get(&root).map_or(&[], Vec::as_slice)
    }

    fn site(&self, block: u32, index: u32) -> Site {
        let scopes = &self.lowering.body.scopes;
        Site {
            instance: scopes.of(index).map(|scope| scopes.tree[scope].function),
            span: self.tree.span(block),
        }
    }

    /// Whether `value` is one pointer, and no vector of them.
    fn is_pointer(&self, value: ValueId) -> bool {
        self.lowering.type_of(value).is_none_or(|ty| *self.lowering.layout.kind(ty) == TypeKind::Pointer)
    }
}

impl<'a> Pointers<'_, 'a> {
    fn made_by(&self, value: ValueId) -> Option<(Op, &'a [ValueId])> {
        let body = self.lowering.body;
        let llvm::Value::Instruction(index) = self.lowering.constants.value(value) else { return None };
        let instruction = &body.instructions[index as usize];
        Some((instruction.op, instruction.operands.of(&body.operands)))
    }
}
