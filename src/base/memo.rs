//! Indexes that are built when a question first needs them.

use std::any::Any;

/// Keeps at most one value of each type. A later stage can keep its own index here without the owner knowing it.
#[derive(Default)]
pub(crate) struct Memo(boxcar::Vec<Box<dyn Any + Send + Sync>>);

// A value is added only when it is whole, so a panic leaves nothing half done.
impl std::panic::RefUnwindSafe for Memo {}
impl std::panic::UnwindSafe for Memo {}

impl Memo {
    pub(crate) fn get<T: Any + Send + Sync>(&self, make: impl FnOnce() -> T) -> &T {
        let Ok(value) = self.try_get(|| Ok::<_, std::convert::Infallible>(make()));
        value
    }

    /// No lock is held while `make` runs, because it may wait for workers that ask for the same value. So two
    /// threads may both make it, and the results must be equal.
    pub(crate) fn try_get<T: Any + Send + Sync, E>(
        &self,
        make: impl FnOnce() -> Result<T, E>,
    ) -> Result<&T, E> {
        let find = || self.0.iter().find_map(|(_, value)| value.downcast_ref());
        if let Some(value) = find() {
            return Ok(value);
        }
        let made = make()?;
        Ok(find().unwrap_or_else(|| {
            self.0[self.0.push(Box::new(made))].downcast_ref().expect("it was just added with that type")
        }))
    }
}
