//! Sets as plain lists, which mean the same in any run, and their encoding in a saved file.

use super::offsets::{Offsets, Run};
use super::store::{Address, SetId, Sets};
use crate::base::leb128;
use crate::ir::{ObjectId, Step};

/// An object and offsets within it. Unlike an [`Address`], it has a meaning without the [`Sets`] that it came
/// from.
pub(crate) type Pointee = (ObjectId, Offsets);

/// The tags in the two low bits of an entry's first number. They say that its offsets are the object's start,
/// anywhere in it, the pattern that was last spelled out, or a pattern that follows.
const START: u64 = 0;
const ANYWHERE: u64 = 1;
const AS_BEFORE: u64 = 2;
const SPELLED: u64 = 3;

impl Sets {
    /// `address` with its offsets spelled out.
    #[inline]
    pub(crate) fn pointee(&self, address: Address) -> Pointee {
        (address.object, self.offsets(address))
    }

    /// The addresses of `set`, sorted.
    pub(crate) fn list(&self, set: SetId) -> Vec<Pointee> {
        let mut list: Vec<_> = self.iter(set).map(|address| self.pointee(address)).collect();
        list.sort();
        list
    }
}

impl Offsets {
    /// Where `step` leads, if nothing is known of the object's alignment.
    pub(crate) fn after(self, step: Step) -> Self {
        self.step(step, 1)
    }

    pub(crate) fn after_aligned(self, step: Step, align: u32) -> Self {
        self.step(step, align)
    }

    /// Every sum of one of these offsets and one of `relative`.
    pub(crate) fn and_then(self, relative: Self) -> Self {
        self.plus(relative)
    }

    /// The strides of its runs, outermost first, and whether it may lie before its start.
    pub(crate) fn runs(self) -> (impl Iterator<Item = u32>, bool) {
        let runs = [self.outer.stride, self.inner.stride].into_iter().filter(|&stride| stride != 0);
        (runs, self.lowest() < self.start)
    }
}

/// Encodes a sorted list as LEB128 numbers. Each entry has its object's distance from the one before and a
/// tag, and then its pattern if the tag is [`SPELLED`].
pub(crate) fn encode(list: &[Pointee]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(list.len());
    let mut put = |number: u64| leb128::write(&mut bytes, number);
    let (mut last, mut spelled) = (0, Offsets::ZERO);
    for &(object, offsets) in list {
        let tag = match offsets {
            Offsets::ZERO => START,
            Offsets::ANYWHERE => ANYWHERE,
            _ if offsets == spelled => AS_BEFORE,
            _ => SPELLED,
        };
        put(u64::from(object.0 - last) << 2 | tag);
        last = object.0;
        if tag == SPELLED {
            spelled = offsets;
            put(leb128::zigzag(offsets.start));
            for run in [offsets.outer, offsets.inner] {
                put(run.stride.into());
                if run.stride != 0 {
                    put(run.count.into());
                }
            }
        }
    }
    bytes
}

/// Decodes what [`encode`] wrote. `None` if `bytes` are damaged, or name an object beyond the program's
/// number of `objects`.
pub(crate) fn decode(bytes: &[u8], objects: usize) -> Option<Vec<Pointee>> {
    decode_as(bytes, objects, |offsets| offsets, |object, offsets| (object, offsets))
}

impl Sets {
    /// As [`decode`], into the addresses of this store.
    pub(crate) fn decode(&self, bytes: &[u8], objects: usize) -> Option<Vec<Address>> {
        let name = |offsets| self.address(ObjectId::UNKNOWN, offsets).offsets;
        decode_as(bytes, objects, name, |object, offsets| Address { object, offsets })
    }
}

/// Decodes a list, and builds each item with `entry`. `name` converts a pattern, and is called only where one
/// is spelled out, since interning it takes a lock.
fn decode_as<O: Copy, T>(
    mut bytes: &[u8],
    objects: usize,
    name: impl Fn(Offsets) -> O,
    entry: impl Fn(ObjectId, O) -> T,
) -> Option<Vec<T>> {
    let mut list = Vec::with_capacity(bytes.len());
    let (mut object, mut by_tag) = (0u64, [Offsets::ZERO, Offsets::ANYWHERE, Offsets::ZERO].map(&name));
    while !bytes.is_empty() {
        let head = leb128::read(&mut bytes)?;
        object = Some(object + (head >> 2)).filter(|&object| object < objects as u64)?;
        if head & 3 == SPELLED {
            let start = leb128::read(&mut bytes).filter(|&start| start < 1 << 56)?;
            let start = leb128::unzigzag(start);
            by_tag[AS_BEFORE as usize] =
                name(Offsets { start, outer: run(&mut bytes)?, inner: run(&mut bytes)? });
        }
        list.push(entry(ObjectId(object as u32), by_tag[(head & 3).min(AS_BEFORE) as usize]));
    }
    Some(list)
}

fn run(bytes: &mut &[u8]) -> Option<Run> {
    let stride = u32::try_from(leb128::read(bytes)?).ok()?;
    let count =
        if stride == 0 { 1 } else { u32::try_from(leb128::read(bytes)?).ok().filter(|&count| count > 0)? };
    Some(Run { stride, count })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_survives_and_no_part_of_it_panics() {
        let element = Offsets::exactly(8).after(Step::Index { stride: 24, count: 300 });
        let offsets = [Offsets::ZERO, Offsets::exactly(-16), element, element, Offsets::ANYWHERE];
        let list: Vec<Pointee> = [0, 0, 7, 900, 70_000].map(ObjectId).into_iter().zip(offsets).collect();
        let bytes = encode(&list);
        assert_eq!(decode(&bytes, 70_001).as_ref(), Some(&list));
        assert_eq!(decode(&bytes, 70_000), None);
        assert!(
            (0..bytes.len())
                .all(|end| decode(&bytes[..end], 70_001).is_none_or(|part| list.starts_with(&part)))
        );
    }
}
