//! What the names of atomic operations mean: those of C11, C++ and GCC, and those of Concurrency Kit, liburcu and Linux.

use smrd_program::syntax::Order;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operation {
    Load,
    Store,
    /// A subtraction or an `and` counts as one, since that is how a reader leaves a count or a set of readers.
    Exchange,
    /// A fetch-and-add or the like, as statistics use.
    Update,
    Cas,
    Fence,
}

/// How an operation is called. Arguments are counted after the one that is the atomic object.
#[derive(Clone, Copy)]
pub struct Spelling {
    pub operation: Operation,
    pub object: Object,
    /// The argument that gives its order, if the call has so many.
    pub order_at: usize,
    /// Its order otherwise.
    pub order: Order,
    /// For a CAS, whether it is given the address of the expected value.
    pub expects_by_address: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Object {
    None,
    /// The first argument is its address.
    Pointer,
    /// The first argument is the object itself, as a macro can take it.
    Named,
    /// It stands before the `.` or the `->`.
    Receiver,
}

const NO_ARGUMENT: usize = usize::MAX;

/// The operation that C11 and C++ call so, and how many operands it has.
fn standard(name: &str) -> Option<(Operation, usize)> {
    Some(match name {
        "load" => (Operation::Load, 0),
        "store" => (Operation::Store, 1),
        "exchange" | "fetch_sub" | "fetch_and" => (Operation::Exchange, 1),
        "test_and_set" => (Operation::Exchange, 0),
        "compare_exchange_weak" | "compare_exchange_strong" => (Operation::Cas, 2),
        _ if name.starts_with("fetch_") => (Operation::Update, 1),
        _ => return None,
    })
}

fn ordered(operation: Operation, object: Object, order_at: usize) -> Spelling {
    Spelling { operation, object, order_at, order: Order::SeqCst, expects_by_address: object == Object::Pointer }
}

fn fixed(operation: Operation, object: Object, order: Order) -> Spelling {
    Spelling { operation, object, order_at: NO_ARGUMENT, order, expects_by_address: false }
}

pub fn of_method(name: &str) -> Option<Spelling> {
    match name {
        "lock" | "unlock" | "try_lock" | "lock_shared" | "unlock_shared" => Some(FULL_FENCE),
        _ => standard(name).map(|(operation, operands)| ordered(operation, Object::Receiver, operands)),
    }
}

/// Containers have a `clear` too, so this needs the type.
pub fn of_flag_method(type_name: Option<&str>, name: &str) -> Option<Spelling> {
    (type_name == Some("atomic_flag") && name == "clear").then(|| ordered(Operation::Store, Object::Receiver, 0))
}

const FULL_FENCE: Spelling = Spelling {
    operation: Operation::Fence,
    object: Object::None,
    order_at: NO_ARGUMENT,
    order: Order::SeqCst,
    expects_by_address: false,
};

pub fn of_function(name: &str) -> Option<Spelling> {
    if let Some(rest) = name.strip_prefix("__atomic_") {
        return of_gcc(rest);
    }
    if let Some(rest) = name.strip_prefix("atomic_").or_else(|| name.strip_prefix("__c11_atomic_")) {
        return of_c11(rest.trim_end_matches("_explicit"));
    }
    if let Some(rest) = name.strip_prefix("ck_pr_") {
        return of_concurrency_kit(rest);
    }
    let is_lock =
        ["pthread_mutex_", "pthread_spin_", "pthread_rwlock_", "mtx_"].iter().any(|kind| name.starts_with(kind));
    // GCC's older builtins are full barriers, even a CAS that fails.
    if name.starts_with("__sync_") || (is_lock && name.ends_with("lock")) {
        return Some(FULL_FENCE);
    }
    of_liburcu_or_linux(name.trim_start_matches('_'))
}

/// If this is a fetch-and-add of C11, C++ or GCC, the name of its subtraction.
pub fn subtraction_for(name: &str) -> Option<String> {
    let other = name.contains("fetch").then(|| name.replace("add", "sub")).filter(|other| other != name)?;
    let spelling = of_function(&other).or_else(|| of_method(&other))?;
    (spelling.operation == Operation::Exchange).then_some(other)
}

fn of_c11(name: &str) -> Option<Spelling> {
    match name {
        "thread_fence" => Some(ordered(Operation::Fence, Object::None, 0)),
        "flag_clear" => Some(ordered(Operation::Store, Object::Pointer, 0)),
        _ => standard(name.trim_start_matches("flag_"))
            .map(|(operation, operands)| ordered(operation, Object::Pointer, operands)),
    }
}

fn of_gcc(name: &str) -> Option<Spelling> {
    let (operation, order_at) = match name {
        "thread_fence" => return of_c11(name),
        "load_n" => (Operation::Load, 0),
        "load" => (Operation::Load, 1),
        "store_n" | "store" => (Operation::Store, 1),
        "clear" => (Operation::Store, 0),
        "exchange_n" | "fetch_sub" | "sub_fetch" | "fetch_and" | "and_fetch" => (Operation::Exchange, 1),
        "exchange" => (Operation::Exchange, 2),
        "test_and_set" => (Operation::Exchange, 0),
        "compare_exchange_n" | "compare_exchange" => (Operation::Cas, 3),
        _ if name.contains("fetch") => (Operation::Update, 1),
        _ => return None,
    };
    Some(ordered(operation, Object::Pointer, order_at))
}

fn of_concurrency_kit(name: &str) -> Option<Spelling> {
    let operation = match name.trim_start_matches("md_").split('_').next()? {
        // Only some of its fences order an earlier load before a later store.
        "fence" => {
            let kinds = ["memory", "release", "acquire", "acqrel", "load_store", "lock", "unlock"];
            return kinds.iter().any(|kind| name.ends_with(kind)).then_some(FULL_FENCE);
        }
        "load" => Operation::Load,
        "store" => Operation::Store,
        "fas" | "dec" | "sub" | "and" => Operation::Exchange,
        "cas" => Operation::Cas,
        "faa" | "inc" | "add" | "or" | "xor" => Operation::Update,
        _ => return None,
    };
    Some(fixed(operation, Object::Pointer, Order::Relaxed))
}

fn of_liburcu_or_linux(name: &str) -> Option<Spelling> {
    Some(match name {
        "READ_ONCE" | "CMM_LOAD_SHARED" | "rcu_dereference" => fixed(Operation::Load, Object::Named, Order::Relaxed),
        "WRITE_ONCE" | "CMM_STORE_SHARED" => fixed(Operation::Store, Object::Named, Order::Relaxed),
        "uatomic_read" => fixed(Operation::Load, Object::Pointer, Order::Relaxed),
        "uatomic_set" => fixed(Operation::Store, Object::Pointer, Order::Relaxed),
        "smp_load_acquire" => fixed(Operation::Load, Object::Pointer, Order::Acquire),
        "smp_store_release" | "rcu_set_pointer" => fixed(Operation::Store, Object::Pointer, Order::Release),
        "rcu_assign_pointer" => fixed(Operation::Store, Object::Named, Order::Release),
        "smp_mb" | "cmm_smp_mb" | "cmm_mb" | "uatomic_cmpxchg" | "uatomic_xchg" => FULL_FENCE,
        _ => return None,
    })
}

/// The order that a name such as `memory_order_relaxed`, `__ATOMIC_RELAXED` or `relaxed` stands for.
pub fn order_named(name: &str) -> Option<Order> {
    let name = name.to_ascii_lowercase();
    Some(match name.trim_start_matches("memory_order_").trim_start_matches("__atomic_") {
        "relaxed" | "0" => Order::Relaxed,
        // Compilers make a consume an acquire.
        "consume" | "acquire" => Order::Acquire,
        "release" => Order::Release,
        "acq_rel" => Order::ReleaseAcquire,
        "seq_cst" => Order::SeqCst,
        _ => return None,
    })
}

pub fn is_cas(name: &str) -> bool {
    of_function(name).or_else(|| of_method(name)).is_some_and(|own| own.operation == Operation::Cas)
}

pub fn is_atomic_type(name: &str) -> bool {
    name == "atomic" || name.starts_with("atomic_")
}

/// Whether an object of this type holds a lock for as long as it lives.
pub fn is_lock_guard(name: &str) -> bool {
    matches!(name, "lock_guard" | "unique_lock" | "scoped_lock" | "shared_lock")
}

/// Whether this function of the C library accesses what its first two arguments point to.
pub fn goes_through_arguments(name: &str) -> bool {
    let name = name.trim_start_matches("__builtin_");
    matches!(name, "memcpy" | "memmove" | "memcmp" | "strcpy" | "strncpy" | "strcmp" | "strncmp" | "strlen")
}

/// Whether this looks like a call, but evaluates its argument only in some builds or never. So it gives no dependency.
pub fn may_skip_its_argument(name: &str) -> bool {
    matches!(name.trim_matches('_'), "assert" | "static_assert" | "typeof" | "decltype")
}

/// Whether the assembly keeps an earlier load before a later store, on x86, Arm, Power or RISC-V.
pub fn has_fence(assembly: &str) -> bool {
    let spaced = assembly.replace("\\n", " ").replace("\\t", " ");
    let words: Vec<&str> = spaced.split(|letter: char| !letter.is_alphanumeric()).collect();
    let is_fence =
        |word: &&str| matches!(*word, "mfence" | "lock" | "dmb" | "dsb" | "sync" | "hwsync" | "lwsync" | "fence");
    let orders_only_stores = |word: &&str| matches!(*word, "st" | "ishst" | "oshst" | "nshst");
    words.iter().any(is_fence) && !words.iter().any(orders_only_stores)
}

/// Whether a call of this is just its first argument.
pub fn is_transparent(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    name.ends_with("likely")
        || name.ends_with("_cast")
        || matches!(name.as_str(), "__builtin_expect" | "move" | "forward")
}
