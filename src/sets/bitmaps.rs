//! Faster ways to use roaring bitmaps on sets that mostly overlap, and on sorted addresses.

use croaring::Bitmap;
use croaring::bitmap::BitmapCursor;
use smallvec::SmallVec;

use crate::ir::ObjectId;

/// Roaring unites two lists through a slow bitset once they have more members than this together, even if
/// they mostly overlap. Above this size we first take out the members that they share.
const LONGEST_LISTS: u64 = 4096;
/// For a union of this many parts or more, roaring's own bitset is the faster way.
const MANY: usize = 16;

pub(super) fn union<'a>(parts: impl Iterator<Item = &'a Bitmap>) -> Bitmap {
    let mut parts: SmallVec<[&Bitmap; 4]> = parts.filter(|part| !part.is_empty()).collect();
    if parts.len() >= MANY {
        return Bitmap::fast_or(&parts);
    }
    let Some(largest) = (0..parts.len()).max_by_key(|&index| parts[index].cardinality()) else {
        return Bitmap::new();
    };
    let largest = parts.swap_remove(largest);
    let add = |all: Option<Bitmap>, part: &Bitmap| {
        let known = all.as_ref().unwrap_or(largest);
        if known.cardinality() + part.cardinality() <= LONGEST_LISTS {
            return Some(known.or(part));
        }
        let new = part.andnot(known);
        if new.is_empty() { all } else { Some(known.or(&new)) }
    };
    parts.into_iter().fold(None, add).unwrap_or_else(|| largest.clone())
}

/// Tests objects for membership in a bitmap. They must come in rising order, so that most tests need no
/// search.
pub(super) struct Probe<'a>(Option<BitmapCursor<'a>>);

impl<'a> Probe<'a> {
    pub(super) fn new(bitmap: Option<&'a Bitmap>) -> Self {
        Self(bitmap.map(Bitmap::cursor))
    }

    #[inline]
    pub(super) fn contains(&mut self, ObjectId(object): ObjectId) -> bool {
        let Some(cursor) = &mut self.0 else { return false };
        let is_behind = |member: Option<u32>| member.is_some_and(|member| member < object);
        if is_behind(cursor.current()) && is_behind(cursor.next()) {
            cursor.reset_at_or_after(object);
        }
        cursor.current() == Some(object)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_agree_with_the_plain_operations() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..60 {
            let range = [10, 5_000, 200_000][random.usize(..3)];
            let (count, most) = (random.usize(..20), random.usize(1..6_000));
            let mut part = || Bitmap::from_iter((0..random.usize(..most)).map(|_| random.u32(..range)));
            let parts: Vec<Bitmap> = (0..count).map(|_| part()).collect();
            let all = union(parts.iter());
            assert_eq!(all, parts.iter().fold(Bitmap::new(), |all, part| all | part));

            let mut probe = Probe::new(Some(&all));
            let objects = part().to_vec().into_iter().chain([range + 70_000]);
            for object in objects.flat_map(|object| [object; 2]) {
                assert_eq!(probe.contains(ObjectId(object)), all.contains(object));
            }
        }
    }
}
