//! Memory orders, and how the source spells them.

use smrd_base::source::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Order {
    NonAtomic,
    Relaxed,
    Acquire,
    Release,
    ReleaseAcquire,
    SeqCst,
}

impl Order {
    pub fn name(self) -> &'static str {
        match self {
            Self::NonAtomic => "na",
            Self::Relaxed => "rlx",
            Self::Acquire => "acq",
            Self::Release => "rel",
            Self::ReleaseAcquire => "relacq",
            Self::SeqCst => "sc",
        }
    }

    /// C has no name for the order of a plain access, so that has the weakest one's.
    pub fn c_name(self) -> &'static str {
        match self {
            Self::NonAtomic | Self::Relaxed => "memory_order_relaxed",
            Self::Acquire => "memory_order_acquire",
            Self::Release => "memory_order_release",
            Self::ReleaseAcquire => "memory_order_acq_rel",
            Self::SeqCst => "memory_order_seq_cst",
        }
    }

    /// The name that GCC's `__atomic` builtins use.
    pub fn builtin_name(self) -> &'static str {
        match self {
            Self::NonAtomic | Self::Relaxed => "__ATOMIC_RELAXED",
            Self::Acquire => "__ATOMIC_ACQUIRE",
            Self::Release => "__ATOMIC_RELEASE",
            Self::ReleaseAcquire => "__ATOMIC_ACQ_REL",
            Self::SeqCst => "__ATOMIC_SEQ_CST",
        }
    }

    /// What the order means for a read, which cannot release.
    pub fn of_read(self) -> Self {
        match self {
            Self::Release => Self::Relaxed,
            Self::ReleaseAcquire => Self::Acquire,
            other => other,
        }
    }

    #[inline]
    pub fn acquires(self) -> bool {
        !matches!(self.of_read(), Self::NonAtomic | Self::Relaxed)
    }

    #[inline]
    pub fn releases(self) -> bool {
        !matches!(self.of_write(), Self::NonAtomic | Self::Relaxed)
    }

    /// What the order means for a write, which cannot acquire.
    pub fn of_write(self) -> Self {
        match self {
            Self::Acquire => Self::Relaxed,
            Self::ReleaseAcquire => Self::Release,
            other => other,
        }
    }
}

/// A memory order, and where and how the source spells it.
#[derive(Clone, Debug)]
pub struct Mode {
    pub order: Order,
    pub volatile: bool,
    /// The size of the access, where addresses count bytes. Otherwise 0.
    pub bytes: u8,
    pub span: Span,
    pub spelling: Spelling,
}

impl Mode {
    pub fn implied(order: Order, span: Span) -> Self {
        Self { order, volatile: false, bytes: 0, span, spelling: Spelling::Implied }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spelling {
    /// `:rel=`
    Arrow,
    /// `rel`
    Word,
    /// `__ATOMIC_RELEASE`
    Builtin,
    /// The source has no place for an order here.
    Implied,
}
