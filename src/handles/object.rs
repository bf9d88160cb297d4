//! The handle of an object, and objects by the names that people give them.

use std::fmt;
use std::sync::Arc;

use croaring::Bitmap;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Function, Location, Set, handle};
use crate::base::demangle::is_tail_of;
use crate::base::graph::Lists;
use crate::base::text::{quoted, some_of};
use crate::error::{Error, Result, check_length};
use crate::ir::{FunctionId, ObjectFlags, ObjectId, Stmt, Touch, UNBOUNDED};
use crate::rules::memory;
use crate::sets::Offsets;
use crate::solution::Answers;
use crate::source::functions::{is_known_as, suggestion};
use crate::source::targets::{describe, kind_of};
use crate::source::{Point, Target, TargetKind};

handle! {
    /// Something with an address: a global, a function, a local whose address is taken, or all the blocks of one
    /// allocation site. It is displayed by its name.
    ///
    /// The object `unknown` is memory outside the program. A set that holds it also holds all that it stands for there.
    Object
}

struct AllObjects(Arc<Bitmap>);

/// By original, itself and its copies.
struct Instances(Lists<ObjectId>);

struct Names(FxHashMap<String, SmallVec<[u32; 1]>>);

/// The originals that `unknown` stands for: all, and those that can be written.
struct BehindUnknown([Bitmap; 2]);

impl Answers {
    /// Every object.
    pub fn objects(&self) -> Set<'_, Object<'_>> {
        let AllObjects(all) = self.memo.get(|| {
            let program = &self.ir();
            let is_listed = |&id: &ObjectId| program.original_object(id) == id && !program.is_absent(id);
            let mut all: Bitmap = program.object_ids().filter(is_listed).map(|id| id.0).collect();
            program.functions[..FunctionId::BUILT_IN].iter().for_each(|own| all.remove(own.object.0));
            // These stand for locals whose address is never taken. They serve `uninit` alone.
            let stand_in = |(_, stmt)| match stmt {
                Stmt::Touch { pointer, kind: Touch::Assign | Touch::Inspect } => pointer.object(),
                _ => None,
            };
            let stand_ins: Vec<_> = program
                .par_original_ids()
                .flat_map_iter(|own| program.stmts(own).filter_map(stand_in))
                .collect();
            stand_ins.into_iter().for_each(|id| all.remove(id.0));
            AllObjects(Arc::new(all))
        });
        Set::new(self, all.clone())
    }

    /// The objects of a name: several if locals or statics share it, or if one line allocates in several places.
    ///
    /// `name` is as [`Object::name`] gives it, or a linkage name. It may stand behind its function or its file, as
    /// in `main:buffer` or `a.c:count`. `#17` is the object with that [id](Object::id). It is an error if there is none.
    pub fn objects_named(&self, name: &str) -> Result<Set<'_, Object<'_>>> {
        check_length("object name", name)?;
        let Names(names) = self.memo.get(|| Names::new(self));
        let named =
            |name: &str| names.get(name).into_iter().flatten().map(|&own| Object::new(self, ObjectId(own)));
        let mut found = Vec::from_iter(named(name));
        for (at, _) in name.match_indices(':') {
            found.extend(named(&name[at + 1..]).filter(|object| object.is_within(&name[..at])));
        }
        let number = name.strip_prefix('#').and_then(|number| number.parse().ok());
        found.extend(
            number
                .filter(|&own| self.objects().numbers.contains(own))
                .map(|own| Object::new(self, ObjectId(own))),
        );
        if found.is_empty() {
            let tails = names.keys().filter(|own| is_tail_of(name, own.split('(').next().unwrap_or(own)));
            found.extend(tails.flat_map(|own| named(own)));
        }
        if found.is_empty() {
            let similar = suggestion(name, &Vec::from_iter(names.keys().cloned()));
            return Err(Error::usage(format_args!(
                "the program has no object {}; a local is one only if its address is taken{similar}",
                quoted(name)
            )));
        }
        Ok(Set::of(self, found.into_iter().map(Object::id)))
    }

    /// The one object of a name, as for [`Self::objects_named`]. The error lists the choices if there are several.
    pub fn object(&self, name: &str) -> Result<Object<'_>> {
        let choice = |object: &Object<'_>| {
            let function = object.function().map(|function| format!(" in {function}")).unwrap_or_default();
            let place = object.location().map(|place| format!(" at {place}")).unwrap_or_default();
            format!("`#{}`{function}{place}", object.id())
        };
        match Vec::from_iter(self.objects_named(name)?)[..] {
            [only] => Ok(only),
            ref several => {
                let choices = some_of(&Vec::from_iter(several.iter().map(choice)));
                Err(Error::usage(format_args!("{} is ambiguous; write one of {choices}", quoted(name))))
            }
        }
    }

    /// The objects that `expression` may point into at `point`. [`Self::points_to`] also gives the offsets.
    pub fn pointees(&self, point: &Point, expression: &str) -> Result<Set<'_, Object<'_>>> {
        let program = self.ir();
        let addresses = self.addresses_at(point, expression)?.into_iter();
        Ok(self.spelled_out(addresses.map(|(object, _)| program.original_object(object).0).collect(), false))
    }

    /// `originals`, with all that `unknown` stands for if it is among them. If it is `written`, that leaves out constants.
    pub(crate) fn spelled_out(&self, mut originals: Bitmap, written: bool) -> Set<'_, Object<'_>> {
        if originals.contains(ObjectId::UNKNOWN.0) {
            let BehindUnknown(behind) = self.memo.get(|| {
                let program = &self.ir();
                let all =
                    self.alias_rule().behind_unknown().iter().map(|id| program.original_object(ObjectId(id)));
                let all = Vec::from_iter(all.filter(|&id| id != ObjectId::INTEGER && !program.is_absent(id)));
                let is_written = |id: &&ObjectId| {
                    memory::is_writable(program, **id) && !program[**id].is(ObjectFlags::FUNCTION)
                };
                BehindUnknown([
                    all.iter().map(|id| id.0).collect(),
                    all.iter().filter(is_written).map(|id| id.0).collect(),
                ])
            });
            originals.or_inplace(&behind[usize::from(written)]);
        }
        Set::new(self, originals)
    }
}

impl Names {
    fn new(answers: &Answers) -> Self {
        let program = &answers.ir();
        let spell = |id: u32| {
            let is_linked = program[ObjectId(id)].is(ObjectFlags::GLOBAL | ObjectFlags::FUNCTION);
            let name = describe(program, (ObjectId(id), Offsets::ZERO)).object;
            let linkage = is_linked.then(|| program.name(ObjectId(id))).filter(|linkage| *linkage != name);
            [name].into_iter().chain(linkage).map(move |name| (name, id))
        };
        let spelled: Vec<_> =
            answers.objects().numbers.to_vec().into_par_iter().flat_map_iter(spell).collect();
        let mut names = FxHashMap::<_, SmallVec<_>>::default();
        spelled.into_iter().for_each(|(name, id)| names.entry(name).or_default().push(id));
        Self(names)
    }
}

impl<'a> Object<'a> {
    pub(crate) fn new(answers: &'a Answers, original: ObjectId) -> Self {
        Self { answers, number: original.0 }
    }

    /// Its number, which is the same wherever JSON has one for it. It survives saving, but not a new import.
    pub fn id(self) -> u32 {
        self.number
    }

    /// Such as `config`, `heap@util.c:40` or `Shape::area() const`.
    pub fn name(self) -> String {
        let Target { object, .. } = self.target();
        object
    }

    /// Where it lives.
    pub fn kind(self) -> TargetKind {
        kind_of(&self.answers.ir()[self.original()])
    }

    /// In bytes, if that is known. For the heap it is the size of one block.
    pub fn size(self) -> Option<u64> {
        let size = self.answers.ir()[self.original()].size;
        (size != UNBOUNDED && !matches!(self.kind(), TargetKind::Function | TargetKind::Unknown))
            .then_some(size.into())
    }

    /// Where it is declared or allocated.
    pub fn location(self) -> Option<Location> {
        let program = self.answers.ir();
        Location::new(&program, program[self.original()].place, None)
    }

    /// The function that it is, that declares it as a local, or that allocates it.
    pub fn function(self) -> Option<Function<'a>> {
        let (program, owned) =
            (self.answers.ir(), ObjectFlags::FUNCTION | ObjectFlags::STACK | ObjectFlags::HEAP);
        let record = &program[self.original()];
        let has_one = record.is(owned) && record.function.0 as usize >= FunctionId::BUILT_IN;
        has_one.then(|| Function::new(self.answers, program.original(record.function)))
    }

    /// Whether code outside the program can reach it, so that `unknown` stands for it.
    pub fn has_escaped(self) -> bool {
        self.instances().iter().any(|&own| self.answers.is_escaped(own))
    }

    pub(crate) fn original(self) -> ObjectId {
        ObjectId(self.number)
    }

    /// Itself and its copies.
    pub(crate) fn instances(self) -> &'a [ObjectId] {
        let Instances(all) = self.answers.program().memo.get(|| {
            let program = &self.answers.ir();
            let pairs = program.object_ids().map(|id| (program.original_object(id).0, id));
            Instances(Lists::group(program.objects.len(), pairs))
        });
        all.of(self.number)
    }

    /// Its start.
    pub(crate) fn target(self) -> Target {
        describe(&self.answers.ir(), (self.original(), Offsets::ZERO))
    }

    /// Whether `outer` names its function or its file.
    fn is_within(self, outer: &str) -> bool {
        let is_file =
            |file: &str| file.strip_suffix(outer).is_some_and(|rest| rest.is_empty() || rest.ends_with('/'));
        let is_function = |own: Function<'_>| own.id() == outer || is_known_as(&own.linkage_name(), outer);
        let has_id = |own: Function<'_>| own.id().rsplit_once(':').is_some_and(|(file, _)| is_file(file));
        self.function().is_some_and(|own| {
            if self.kind() == TargetKind::Function { has_id(own) } else { is_function(own) }
        }) || self.location().is_some_and(|place| is_file(&place.file))
    }
}

impl fmt::Display for Object<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.name())
    }
}
