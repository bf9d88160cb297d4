//! The types of indirect calls, and the functions that fit each.
//!
//! A function fits a call if both have the same kinds and sizes of parameters, and no argument *clashes* with its
//! parameter: the two surely point to structs, and those are unrelated.

use croaring::Bitmap;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::base::graph::Graph;
use crate::base::ids::Id;
use crate::base::numbering::Numbering;
use crate::frontend::draft::Draft;
use crate::frontend::structs::{Kinship, StructId};
use crate::ir::{Call, CallId, FunctionId, Program, Signature, Span, Tables};

/// Slots, each with a struct that it points to. Sorted.
type Slots = Vec<(u32, StructId)>;

/// What the drafts know of the structs behind parameters and arguments.
pub(in crate::frontend) struct Pointees<'a> {
    pub(super) kinship: &'a Kinship,
    functions: Vec<Slots>,
    calls: FxHashMap<CallId, Slots>,
}

impl<'a> Pointees<'a> {
    /// `drafts` are about to be assembled.
    pub fn take(kinship: &'a Kinship, drafts: &mut [Draft]) -> Self {
        // A struct that is nothing but an array is storage for any other.
        let take = |slots: &mut Slots| {
            slots.retain(|own| !kinship.is_array[own.1.index()]);
            std::mem::take(slots)
        };
        let functions = drafts.iter_mut().map(|draft| take(&mut draft.parameter_structs)).collect();
        let calls = drafts.iter_mut().flat_map(|draft| &mut draft.calls).enumerate();
        let calls = calls.filter(|own| !own.1.structs.is_empty());
        let calls = calls.map(|(id, call)| (CallId::new(id), take(&mut call.structs))).collect();
        Self { kinship, functions, calls }
    }

    fn clash(&self, arguments: &[(u32, StructId)], parameters: &[(u32, StructId)]) -> bool {
        arguments.chunk_by(|a, b| a.0 == b.0).any(|passed| {
            let mut taken = parameters.iter().filter(|own| own.0 == passed[0].0).peekable();
            taken.peek().is_some()
                && !taken.any(|taken| passed.iter().any(|own| self.kinship.are_related(own.1, taken.1)))
        })
    }
}

pub(super) struct CallTypes {
    /// The number of each site's type.
    pub of_sites: Vec<u32>,
    /// By type, a bit for each class of parameters that clashes with it.
    clashes: Vec<Vec<u64>>,
    /// By function.
    classes: Vec<u32>,
    /// By type, the functions that fit it, and by shape, all that have it.
    fitting: Vec<Bitmap>,
    by_shape: FxHashMap<u32, Bitmap>,
    /// The functions whose kinds and sizes some indirect call of the program's own has.
    pub with_called_shape: Bitmap,
}

impl CallTypes {
    /// `sites` are the indirect calls, each with whether it is a virtual one.
    pub fn new(program: &Program<'_>, pointees: Option<&Pointees<'_>>, sites: &[(CallId, bool)]) -> Self {
        // A library's call has only a number of arguments.
        let mut types = Numbering::default();
        let type_of = |&(id, is_virtual): &(CallId, bool)| {
            let (call, structs) = (&program[id], pointees.and_then(|own| own.calls.get(&id)));
            let arguments =
                if call.signature.shape == Signature::ANY.shape { call.arguments.len() } else { 0 };
            types.of((
                call.signature.shape,
                arguments,
                structs.filter(|_| !is_virtual).map_or(&[][..], Vec::as_slice),
            ))
        };
        let of_sites = sites.iter().map(type_of).collect();
        let mut by_shape = FxHashMap::<u32, Vec<u32>>::default();
        (0..).zip(&types.keys).for_each(|(ty, key)| by_shape.entry(key.0).or_default().push(ty));
        let of_shape = |shape| by_shape.get(&shape).map_or(&[][..], Vec::as_slice).iter().copied();

        let mut kinds = Numbering::default();
        let kind_of = |id: FunctionId| {
            let structs = pointees.map_or(&[][..], |own| &own.functions[id.index()]);
            kinds.of((program[id].signature.shape, program[id].slots as usize, structs))
        };
        let kind_of_functions = Vec::from_iter(program.function_ids().map(kind_of));
        let judge = |&(shape, slots, structs): &(u32, usize, &[_])| {
            let clashes =
                |&ty: &u32| pointees.is_some_and(|own| own.clash(types.keys[ty as usize].2, structs));
            let (mut clashing, mut fitted): (Vec<u32>, Vec<u32>) = of_shape(shape).partition(clashes);
            // If it clashes with every call, those that do reach it cannot be told from the others.
            if fitted.is_empty() {
                std::mem::swap(&mut clashing, &mut fitted);
            }
            let has_shape = !fitted.is_empty();
            fitted.extend(of_shape(Signature::ANY.shape).filter(|&ty| types.keys[ty as usize].1 == slots));
            (clashing, (fitted, has_shape))
        };
        let (clashing, fitted): (Vec<_>, Vec<_>) = kinds.keys.par_iter().map(judge).unzip();

        // Classes are numbered within each shape, and class 0 clashes with nothing.
        let (mut clashes, mut counts) =
            (vec![Vec::new(); types.keys.len()], FxHashMap::<u32, u32>::default());
        let mut class_of = |(key, clashing): (&(u32, _, _), &Vec<u32>)| {
            let count = counts.entry(key.0).or_default();
            *count += u32::from(!clashing.is_empty());
            for row in clashing.iter().map(|&ty| ty as usize) {
                clashes[row].resize(*count as usize / 64 + 1, 0u64);
                clashes[row][*count as usize / 64] |= 1 << (*count % 64);
            }
            if clashing.is_empty() { 0 } else { *count }
        };
        let classes = Vec::from_iter(kinds.keys.iter().zip(&clashing).map(&mut class_of));
        let mut of_kinds = vec![Bitmap::new(); kinds.keys.len()];
        (0..).zip(&kind_of_functions).for_each(|(function, &kind)| of_kinds[kind as usize].add(function));
        let pairs = (0..).zip(&fitted).flat_map(|(kind, own)| own.0.iter().map(move |&ty| (ty, kind)));
        let kinds_of_types = Graph::group(types.keys.len(), Vec::from_iter(pairs).iter().copied());
        let union = |kinds: &mut dyn Iterator<Item = usize>| {
            Bitmap::fast_or(&Vec::from_iter(kinds.map(|kind| &of_kinds[kind])))
        };
        let fitting = |ty| union(&mut kinds_of_types.of(ty).iter().map(|&kind| kind as usize));
        let mut by_shape = FxHashMap::<u32, Bitmap>::default();
        kinds
            .keys
            .iter()
            .zip(&of_kinds)
            .for_each(|(key, own)| by_shape.entry(key.0).or_default().or_inplace(own));
        Self {
            of_sites,
            clashes,
            by_shape,
            classes: kind_of_functions.iter().map(|&kind| classes[kind as usize]).collect(),
            fitting: (0..types.keys.len() as u32).into_par_iter().map(fitting).collect(),
            with_called_shape: union(&mut (0..fitted.len()).filter(|&kind| fitted[kind].1)),
        }
    }

    /// The functions that fit calls of the type `ty`.
    pub fn fitting(&self, ty: u32) -> &Bitmap {
        &self.fitting[ty as usize]
    }

    /// The functions that fit one of `types`.
    pub fn fitting_any(&self, types: &Bitmap) -> Bitmap {
        Bitmap::fast_or(&Vec::from_iter(types.iter().map(|ty| self.fitting(ty))))
    }

    /// The functions with the kinds and sizes of `call`.
    pub fn with_shape_of(&self, call: &Call) -> Option<&Bitmap> {
        self.by_shape.get(&call.signature.shape)
    }

    /// Fills the tables `parameter_classes` and `clash_bits`, and returns each type's span of those bits.
    pub fn write(&self, tables: &mut Tables) -> Vec<Span> {
        tables.parameter_classes = self.classes.clone();
        let mut spans = FxHashMap::default();
        let span_of = |row| {
            *spans.entry(row).or_insert_with_key(|row: &&Vec<u64>| {
                tables.clash_bits.extend(*row);
                Span::new(tables.clash_bits.len() - row.len(), tables.clash_bits.len())
            })
        };
        self.clashes.iter().map(span_of).collect()
    }
}
