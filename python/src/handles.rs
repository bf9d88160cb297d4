//! Functions, objects, instructions and calls.

use std::hash::{Hash, Hasher};

use pyo3::prelude::*;

use crate::convert::{Wrap, ask, location, record_type};
use crate::owner::Owner;
use crate::set::Set;
use crate::work;

/// Declares the class of a handle, with what all four have in common and then its own `methods`.
macro_rules! handle {
    ($(#[$doc:meta])* $name:ident { $($methods:tt)* }) => {
        $(#[$doc])*
        #[pyclass(frozen, eq, ord, hash, module = "sfs_fast")]
        pub struct $name {
            pub handle: sfs_fast::$name<'static>,
            owner: Owner,
        }

        impl Wrap for sfs_fast::$name<'static> {
            type Wrapped = $name;

            fn wrap(self, owner: &Owner) -> $name {
                $name { handle: self, owner: owner.clone() }
            }
        }

        impl PartialEq for $name {
            fn eq(&self, other: &Self) -> bool {
                self.handle == other.handle
            }
        }

        impl PartialOrd for $name {
            fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
                self.handle.partial_cmp(&other.handle)
            }
        }

        impl Hash for $name {
            fn hash<H: Hasher>(&self, state: &mut H) {
                self.handle.hash(state);
            }
        }

        #[pymethods]
        impl $name {
            /// Where it stands in the source, or `None` without debug information.
            #[getter]
            fn location<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
                location(py, self.handle.location())
            }

            fn __str__(&self) -> String {
                self.handle.to_string()
            }

            fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
                // Python's own quoting keeps a name of the program from steering the terminal.
                let quoted = |text: String| text.into_pyobject(py)?.repr();
                let place = self.handle.location().map(|own| quoted(own.to_string())).transpose()?;
                let place = place.map(|own| format!(" at {own}")).unwrap_or_default();
                Ok(format!("<{} {}{place}>", stringify!($name), quoted(self.handle.to_string())?))
            }

            $($methods)*
        }
    };
}

handle! {
    /// A function that the program defines or declares.
    Function {
        /// Its linkage name, behind its module's source file if another function with a body has that name too.
        #[getter]
        pub fn id(&self) -> String {
            self.handle.id()
        }

        /// Its name in the source, such as `Shape::area() const`.
        #[getter]
        fn name(&self) -> String {
            self.handle.name()
        }

        /// Its name in the bitcode.
        #[getter]
        fn linkage_name(&self) -> String {
            self.handle.linkage_name()
        }

        /// Whether the program gives it a body.
        #[getter]
        fn is_defined(&self) -> bool {
            self.handle.is_defined()
        }

        /// Whether an entry leads to its body.
        #[getter]
        fn is_reached(&self) -> bool {
            self.handle.is_reached()
        }

        /// What a pointer to it points to.
        fn as_object(&self) -> Object {
            self.handle.as_object().wrap(&self.owner)
        }

        /// All its instructions, in the order of the bitcode.
        fn instructions(&self, py: Python<'_>) -> PyResult<Set> {
            ask(py, &self.owner, || self.handle.instructions())
        }

        /// The calls in it, by line.
        fn calls(&self, py: Python<'_>) -> PyResult<Set> {
            ask(py, &self.owner, || Ok(self.handle.calls()))
        }

        /// The functions that its calls may reach.
        fn callees(&self, py: Python<'_>) -> PyResult<Set> {
            ask(py, &self.owner, || Ok(self.handle.callees()))
        }

        /// The calls that may reach it, in the code that an entry reaches.
        fn callers(&self, py: Python<'_>) -> PyResult<Set> {
            ask(py, &self.owner, || Ok(self.handle.callers()))
        }

        /// A shortest chain of calls from it to `target`, or `None` if there is none.
        fn path_to(&self, py: Python<'_>, target: &Self) -> PyResult<Option<Vec<Call>>> {
            ask(py, &self.owner, || self.handle.path_to(target.handle))
        }

        /// The objects that a call of it may write, itself or through what it calls.
        fn may_modify(&self, py: Python<'_>) -> PyResult<Set> {
            ask(py, &self.owner, || self.handle.may_modify())
        }

        /// The objects that a call of it may read, itself or through what it calls.
        fn may_read(&self, py: Python<'_>) -> PyResult<Set> {
            ask(py, &self.owner, || self.handle.may_read())
        }
    }
}

handle! {
    /// A global, a function, a local whose address is taken, or all the blocks of one allocation site.
    Object {
        /// Its number, as JSON has it. It survives saving, but not a new import.
        #[getter]
        fn id(&self) -> u32 {
            self.handle.id()
        }

        /// Such as `config` or `heap@util.c:40`.
        #[getter]
        fn name(&self) -> String {
            self.handle.name()
        }

        /// `"global"`, `"stack"`, `"heap"`, `"function"` or `"unknown"`.
        #[getter]
        fn kind(&self) -> String {
            self.handle.kind().to_string()
        }

        /// In bytes, if that is known.
        #[getter]
        fn size(&self) -> Option<u64> {
            self.handle.size()
        }

        /// The function that it is, that declares it as a local, or that allocates it.
        #[getter]
        fn function(&self) -> Option<Function> {
            self.handle.function().wrap(&self.owner)
        }

        /// Whether code outside the program can reach it.
        #[getter]
        fn has_escaped(&self) -> bool {
            self.handle.has_escaped()
        }

        /// The instructions that may read it themselves: loads, block copies, and calls that leave the program.
        fn readers(&self, py: Python<'_>) -> PyResult<Set> {
            ask(py, &self.owner, || self.handle.readers())
        }

        /// The instructions that may write it themselves.
        fn writers(&self, py: Python<'_>) -> PyResult<Set> {
            ask(py, &self.owner, || self.handle.writers())
        }

        /// The calls that may free it.
        fn freers(&self, py: Python<'_>) -> PyResult<Set> {
            ask(py, &self.owner, || self.handle.freers())
        }

        /// Where its address can go: into which objects, and through which instructions.
        fn flow<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
            let flow = work::run(py, || self.handle.flow())?;
            record_type(py, "Flow")?.call1((flow.holders.wrap(&self.owner), flow.carriers.wrap(&self.owner)))
        }
    }
}

handle! {
    /// An instruction of the bitcode.
    Instruction {
        /// `FUNCTION#N`, with the id of its function and its index.
        #[getter]
        fn id(&self) -> String {
            self.handle.id()
        }

        /// The function that holds it.
        #[getter]
        fn function(&self) -> Function {
            self.handle.function().wrap(&self.owner)
        }

        /// Its position in its function, from 0 and without debug intrinsics.
        #[getter]
        fn index(&self) -> u32 {
            self.handle.index()
        }

        /// `"load"`, `"store"`, `"call"`, `"copy"`, `"other"`, or `"local"` for an access of a local whose address is
        /// never taken.
        #[getter]
        fn kind(&self) -> String {
            self.handle.kind().to_string()
        }

        /// Its own call, and those that a library makes for it.
        fn calls(&self, py: Python<'_>) -> PyResult<Set> {
            ask(py, &self.owner, || Ok(self.handle.calls()))
        }

        /// Whether two loads or stores touch the same memory: `"no"`, `"may"` or `"must"`.
        fn alias(&self, py: Python<'_>, other: &Self) -> PyResult<String> {
            Ok(work::run(py, || self.handle.alias(other.handle))?.to_string())
        }

        /// The objects that it may write. For a call, that includes what its callees write.
        fn may_modify(&self, py: Python<'_>) -> PyResult<Set> {
            ask(py, &self.owner, || self.handle.may_modify())
        }

        /// The objects that it may read. For a call, that includes what its callees read.
        fn may_read(&self, py: Python<'_>) -> PyResult<Set> {
            ask(py, &self.owner, || self.handle.may_read())
        }

        /// For a load, the instructions that may have written what it gets.
        fn reaching_stores(&self, py: Python<'_>) -> PyResult<Set> {
            ask(py, &self.owner, || self.handle.reaching_stores())
        }
    }
}

handle! {
    /// A call site: an instruction's own call, or one that a library makes for it, as `qsort` does.
    Call {
        /// The function that holds it.
        #[getter]
        fn caller(&self) -> Function {
            self.handle.caller().wrap(&self.owner)
        }

        /// `None` for a call that a library function makes when it is itself called through a pointer.
        #[getter]
        fn instruction(&self) -> Option<Instruction> {
            self.handle.instruction().wrap(&self.owner)
        }

        /// Whether it goes through a pointer.
        #[getter]
        fn is_indirect(&self) -> bool {
            self.handle.is_indirect()
        }

        /// The library function that makes it on the caller's behalf.
        #[getter]
        fn via(&self) -> Option<Function> {
            self.handle.via().wrap(&self.owner)
        }

        /// The functions that it may reach.
        #[getter]
        fn targets(&self) -> Set {
            self.handle.targets().wrap(&self.owner)
        }

        /// Whether it may also run code outside the program that has no summary.
        #[getter]
        fn may_call_unknown(&self) -> bool {
            self.handle.may_call_unknown()
        }
    }
}
