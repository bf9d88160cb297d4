//! Where the bases of C++ classes lie, read from the vtables and type information of the Itanium ABI.
//!
//! A `dynamic_cast`, or a step to a virtual base, moves a pointer by a distance that depends on the object's
//! class. If the program has every class that an object can have, those distances can be listed.

use std::collections::BTreeMap;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{ASSEMBLY, Code, Globals};
use crate::base::ids::Id;
use crate::frontend::constants::{Base, Constants};
use crate::frontend::link::{self, Symbol};
use crate::ir::ObjectId;

/// A class with more bases than this, counting the indirect ones, is not taken apart.
const MOST_BASES: usize = 4096;

#[derive(Default)]
pub(in crate::frontend) struct Classes<'a> {
    /// For each vtable, the name and offset of its class and of all its bases.
    layouts: Vec<Vec<(&'a [u8], i64)>>,
    /// By the name of a class, the `layouts` that have it.
    containing: FxHashMap<&'a [u8], Vec<usize>>,
    /// By distance from an address point, the numbers that vtables have there.
    offsets: FxHashMap<i64, Vec<i64>>,
}

/// A word of an initialiser. Those that are left out are zero.
#[derive(Clone, Copy)]
enum Word {
    Number(i64),
    Address(ObjectId),
}

type Words = BTreeMap<i64, Word>;

impl<'a> Classes<'a> {
    /// Knows nothing unless it can know all classes.
    pub(super) fn new(globals: &Globals<'a>) -> Self {
        let is_vtable = |&&symbol: &&Symbol| {
            let global = globals.linked.global(symbol);
            global.init.is_some() && starts_with_any(link::name(global), &["_ZTV", "_ZTC"])
        };
        let vtables: Vec<Symbol> = globals.variables.par_iter().filter(is_vtable).copied().collect();
        if vtables.is_empty() || !has_all_classes(globals) {
            return Self::default();
        }
        let Some(vtables) =
            vtables.par_iter().map(|&symbol| Vtable::read(globals, symbol)).collect::<Option<Vec<_>>>()
        else {
            return Self::default();
        };
        let layouts: Option<Vec<_>> = vtables.par_iter().map(|vtable| vtable.layout(globals)).collect();
        let mut classes = Self { layouts: layouts.unwrap_or_default(), ..Self::default() };
        for (index, layout) in classes.layouts.iter().enumerate() {
            layout.iter().for_each(|&(name, _)| classes.containing.entry(name).or_default().push(index));
        }
        classes.containing.values_mut().for_each(Vec::dedup);
        if !uses_streams(globals) {
            for (slot, offset) in vtables.iter().flat_map(Vtable::offsets) {
                classes.offsets.entry(slot).or_default().push(offset);
            }
            classes.offsets.values_mut().for_each(sort_and_dedup);
        }
        classes
    }

    /// How far a `dynamic_cast` may move a pointer, given the type information of the two classes.
    pub fn cast_distances(&self, globals: &Globals<'a>, classes: [ObjectId; 2]) -> Option<Vec<i64>> {
        // The standard library has classes of its own that derive from its classes.
        let [from, to] =
            classes.map(|own| class_name(globals, own).filter(|own| !starts_with_any(own, &["S", "NS"])));
        let (from, to, mut distances) = (from?, to?, Vec::new());
        for layout in self.containing.get(to)?.iter().map(|&index| &self.layouts[index]) {
            let offsets = |name| layout.iter().filter(move |base| base.0 == name).map(|base| base.1);
            // A cast can also go across, from one occurrence of a base to a class around another.
            distances.extend(offsets(from).flat_map(|from| offsets(to).map(move |to| to.wrapping_sub(from))));
        }
        sort_and_dedup(&mut distances);
        Some(distances)
    }

    /// The numbers that a vtable may have `slot` bytes from an address point.
    pub fn offsets_at(&self, slot: i64) -> Option<&[i64]> {
        self.offsets.get(&slot).map(Vec::as_slice)
    }
}

/// The tables of one class: one for each of its bases that has a pointer to a table.
struct Vtable {
    words: Words,
    word: i64,
    class: ObjectId,
    /// The address point of each table, and the offset of the base that it serves.
    points: Vec<(i64, i64)>,
    /// How many words before its address point a table may have, which are those after the last address.
    lengths: Vec<i64>,
}

impl Vtable {
    /// `None` if it was compiled without type information, which marks the address points.
    fn read(globals: &Globals<'_>, symbol: Symbol) -> Option<Self> {
        let (words, word) = (words_of(globals, symbol), i64::from(globals.word));
        let (mut class, mut points, mut lengths, mut start) = (None, Vec::new(), Vec::new(), 0);
        for (&at, &content) in &words {
            let Word::Address(object) = content else { continue };
            if class_name(globals, object).is_some() {
                class = Some(object);
                points.push((at + word, number_at(&words, at - word).wrapping_neg()));
                lengths.push(((at + word - start) / word).min(MOST_BASES as i64));
            }
            start = at + word;
        }
        Some(Self { words, word, class: class?, points, lengths })
    }

    /// The offsets of virtual bases, and those that thunks add, each with its slot.
    fn offsets(&self) -> impl Iterator<Item = (i64, i64)> {
        self.points.iter().zip(&self.lengths).flat_map(move |(&(point, _), &length)| {
            // Right before the address point are the type information and the offset of the whole object.
            let slots = (3..=length).map(move |index| -index * self.word);
            slots.map(move |slot| (slot, number_at(&self.words, point + slot)))
        })
    }

    fn layout<'a>(&self, globals: &Globals<'a>) -> Option<Vec<(&'a [u8], i64)>> {
        let (mut found, mut next) = (vec![(self.class, 0i64)], 0);
        while let Some(&(class, offset)) = found.get(next) {
            next += 1;
            let info = words_of(globals, globals.variable(class)?);
            // After its own table and its name, it lists each base with a word of flags and an offset.
            for (&at, &content) in info.range(2 * self.word..) {
                let Word::Address(base) = content else { continue };
                let flags = number_at(&info, at + self.word);
                let (is_virtual, mut distance) = (flags & 1 != 0, flags >> 8);
                if is_virtual {
                    let &(point, _) = self.points.iter().find(|point| point.1 == offset)?;
                    distance = number_at(&self.words, point.wrapping_add(distance));
                }
                let base = (base, offset.wrapping_add(distance));
                found.extend((!found.contains(&base)).then_some(base));
            }
            if found.len() > MOST_BASES {
                return None;
            }
        }
        found.into_iter().map(|(class, offset)| Some((class_name(globals, class)?, offset))).collect()
    }
}

/// Whether no code that we cannot see could give one of the program's objects a class.
fn has_all_classes(globals: &Globals<'_>) -> bool {
    let is_opaque = |function: &super::Function<'_>| match function.code {
        Code::Unseen => true,
        Code::Summary(summary) => summary.from_user || starts_with_any(function.name, &["dl"]),
        _ => false,
    };
    let is_foreign_vtable = |&symbol: &Symbol| {
        let (global, summaries) = (globals.linked.global(symbol), globals.settings.summaries);
        let name = link::name(global);
        global.init.is_none() && name.starts_with(b"_ZT") && summaries.variable(name).is_none()
    };
    let startup = &globals.linked.startup;
    startup.main.is_some()
        && startup.used_natively.is_empty()
        && !globals.functions.iter().skip(ASSEMBLY.index() + 1).any(is_opaque)
        && !globals.variables.iter().any(is_foreign_vtable)
}

/// The standard streams have virtual bases, and their vtables are in the library.
fn uses_streams(globals: &Globals<'_>) -> bool {
    let is_of_stream = |name: &[u8]| {
        starts_with_any(name, &["_ZTTS", "_ZTTNS", "_ZNSiC", "_ZNSoC", "_ZNSdC"])
            || (starts_with_any(name, &["_ZNSt", "_ZTVS", "_ZTVNS"])
                && name.windows(6).any(|part| part == b"stream"))
    };
    globals.functions.iter().any(|function| is_of_stream(function.name))
        || globals.variables.iter().any(|&symbol| is_of_stream(link::name(globals.linked.global(symbol))))
}

fn words_of(globals: &Globals<'_>, symbol: Symbol) -> Words {
    let (constants, mut words) =
        (Constants { module: globals.linked.module(symbol), body: None }, Words::new());
    let Some(init) = globals.linked.global(symbol).init else { return words };
    constants.flatten(init, |offset, _, _, scalar| {
        let named = scalar.references.iter().find(|reference| matches!(reference.base, Base::Global(_)));
        let address = named.map(|&reference| Word::Address(globals.peek(symbol.part, reference).object));
        words.extend(address.or(scalar.number.map(Word::Number)).map(|word| (offset as i64, word)));
    });
    words
}

fn number_at(words: &Words, offset: i64) -> i64 {
    if let Some(&Word::Number(number)) = words.get(&offset) { number } else { 0 }
}

/// The mangled name of the class that `object` is the type information of. Libraries may each have a copy.
fn class_name<'a>(globals: &Globals<'a>, object: ObjectId) -> Option<&'a [u8]> {
    let name = link::name(globals.linked.global(globals.variable(object)?));
    name.strip_prefix(b"_ZTI")?.split(|&byte| byte == b'.').next()
}

fn starts_with_any(name: &[u8], prefixes: &[&str]) -> bool {
    prefixes.iter().any(|prefix| name.starts_with(prefix.as_bytes()))
}

fn sort_and_dedup(numbers: &mut Vec<i64>) {
    numbers.sort_unstable();
    numbers.dedup();
}
