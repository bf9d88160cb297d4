//! The objects that two sets have in common, found without listing a large set.

use croaring::Bitmap;

use super::store::{SetId, Sets};
use crate::ir::ObjectId;

impl Sets {
    /// Whether `test` accepts an object that both sets list. It may also be given others, or one twice.
    ///
    /// With `skip_starts`, an object with members may be left out if both sets list only its start.
    pub(crate) fn any_common_object(
        &self,
        [a, b]: [SetId; 2],
        skip_starts: bool,
        mut test: impl FnMut(ObjectId) -> bool,
    ) -> bool {
        let (small, large) = if self.len(a) <= self.len(b) { (a, b) } else { (b, a) };
        let (Some(left), Some(right)) = (&self.parts(small).1.bulk, &self.parts(large).1.bulk) else {
            let unmapped = if self.parts(small).1.bulk.is_none() { small } else { large };
            return self.loose_objects(unmapped).any(test);
        };
        any_in_both(&left.anywhere, &right.anywhere, &mut test)
            || any_in_both(&left.anywhere, &right.starts, &mut test)
            || any_in_both(&left.starts, &right.anywhere, &mut test)
            || match skip_starts {
                true => any_in_both(&left.starts.and(&self.fieldless), &right.starts, &mut test),
                false => any_in_both(&left.starts, &right.starts, &mut test),
            }
            || self.loose_objects(small).chain(self.loose_objects(large)).any(test)
    }

    /// Whether `test` accepts one of the `objects` that `set` lists. It may be given one twice.
    pub(crate) fn any_object_among(
        &self,
        set: SetId,
        objects: &Bitmap,
        mut test: impl FnMut(ObjectId) -> bool,
    ) -> bool {
        let mut bitmaps = self.parts(set).1.bulk.iter().flat_map(|bulk| [&bulk.anywhere, &bulk.starts]);
        bitmaps.any(|own| any_in_both(own, objects, &mut test))
            || self.loose_objects(set).filter(|object| objects.contains(object.0)).any(test)
    }

    /// The objects of those addresses of `set` that are in no bitmap.
    fn loose_objects(&self, set: SetId) -> impl Iterator<Item = ObjectId> {
        let (inline, data) = self.parts(set);
        let loose = data.loose.chunk_by(|a, b| a.object == b.object).map(|same| same[0].object);
        inline.map(|address| address.object).into_iter().chain(loose)
    }
}

fn any_in_both(a: &Bitmap, b: &Bitmap, test: impl FnMut(ObjectId) -> bool) -> bool {
    a.intersect(b) && a.and(b).iter().map(ObjectId).any(test)
}
