//! Lets a Python object hold a handle, which in Rust borrows its answers.

use std::sync::Arc;

/// Keeps answers alive. Every Python object that holds a handle holds one of these too, in a later field, so that
/// the handle is dropped first.
#[derive(Clone)]
pub struct Owner(Arc<sfs_fast::Answers>);

impl Owner {
    pub fn new(answers: sfs_fast::Answers) -> Self {
        Self(Arc::new(answers))
    }

    /// Whatever is made from the result may be kept only beside a clone of `self`, as [`crate::convert::Wrap`] does.
    #[allow(unsafe_code)]
    pub fn answers(&self) -> &'static sfs_fast::Answers {
        // SAFETY: the answers do not move, and live as long as any clone of `self`. This crate stores a borrow of
        // them only together with such a clone.
        unsafe { &*Arc::as_ptr(&self.0) }
    }
}
