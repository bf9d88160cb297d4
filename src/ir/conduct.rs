//! What `bugs` knows beside routines: what library functions do to blocks, and the numbers in initialisers.

use bytemuck::{Pod, Zeroable};

use super::records::{ObjectId, flags};
use super::tables::Program;

flags!(ConductFlags {
    /// It has a summary or belongs to a pool. A function with neither that nor a routine is unknown code.
    KNOWN = 0,
    /// It makes a block.
    ALLOCATES = 1,
    /// That block is not initialised.
    BLANK = 2,
    /// It throws where others would return null.
    NEVER_FAILS = 3,
    /// Its blocks are a pool's, which frees them all at once, so none can leak.
    POOLED = 4,
    /// It writes no pointer behind its arguments.
    NO_FILL = 5,
    /// It writes nothing, and gives equal results for equal arguments.
    PURE = 6,
    /// It may run functions of the program.
    CALLS_BACK = 7,
    NO_RETURN = 8,
    RETURNS_TWICE = 9,
    /// Its result is the very argument that [`Conduct::returns`] names, as with `strcpy`.
    RETURNS_ARGUMENT = 10,
});

/// What a function does to the blocks that it is given, as its summary or its pool says. Each mask has a bit for
/// each argument, and its last bit stands for all further ones.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Conduct {
    pub flags: ConductFlags,
    /// A hash of the name of the family whose blocks it allocates or frees.
    pub family: u32,
    /// The argument that it frees.
    pub frees: u32,
    /// The argument through which it hands out its block, if it does not return that.
    pub stores_block: u32,
    /// The arguments whose addresses it may keep, or hand to other code.
    pub keeps: u32,
    /// The argument into which its result points, unless that is null.
    pub returns: u32,
}

/// The bit of the argument at `index` in a mask of arguments.
pub(crate) fn argument_bit(index: usize) -> u32 {
    1 << index.min(31)
}

/// A number in the initialiser of a global. A zero may be of any size.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct InitialNumber {
    pub object: ObjectId,
    pub offset: u32,
    pub size: u64,
    pub value: i64,
}

impl Program<'_> {
    pub(crate) fn initial_numbers_of(&self, object: ObjectId) -> &[InitialNumber] {
        let rest = &self.initial_numbers[self.initial_numbers.partition_point(|own| own.object < object)..];
        &rest[..rest.partition_point(|own| own.object == object)]
    }

    /// The number that these bytes of a global hold at the start, if import has kept it.
    pub(crate) fn initial_number(&self, object: ObjectId, offset: u32, size: u32) -> Option<i64> {
        let numbers = self.initial_numbers_of(object);
        let number = numbers[..numbers.partition_point(|own| own.offset <= offset)].last()?;
        let end = u64::from(offset.checked_sub(number.offset)?) + u64::from(size);
        let fits = match number.value {
            0 => end <= number.size,
            _ => (number.offset, number.size) == (offset, size.into()),
        };
        fits.then_some(number.value)
    }
}
