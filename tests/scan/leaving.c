// Ways to leave a critical section, to retry, and to keep the pointer.
struct cell { int value; };
struct cursor { struct cell *at; };
extern struct cell *current;
extern long readers;

enum { LOOSE = __ATOMIC_RELAXED };
#ifdef CAREFUL
#define ON_LEAVING __ATOMIC_RELEASE
#else
#define ON_LEAVING __ATOMIC_RELAXED
#endif
#define REPLACED(old, fresh) __atomic_compare_exchange_n(&current, &old, fresh, 0, 5, 5)

void clears_its_bit(struct cell *fresh) {
    for (;; __atomic_fetch_and(&readers, ~1L, LOOSE)) {
        struct cell *old = __atomic_load_n(&current, __ATOMIC_ACQUIRE);
        fresh->value = old->value; // suspect
        if (REPLACED(old, fresh)) return;
    }
}

void adds_minus_one(struct cell *fresh) {
    for (;; __atomic_fetch_add(&readers, -1, ON_LEAVING)) {
        struct cell *old = __atomic_load_n(&current, __ATOMIC_ACQUIRE);
        fresh->value = old->value; // suspect
        if (REPLACED(old, fresh)) return;
    }
}

static void fetch_address(long mark) { __atomic_store_n(&readers, mark, LOOSE); }

void gives_a_helper_minus_one(struct cell *fresh) {
    for (;; fetch_address(-1)) {
        struct cell *old = __atomic_load_n(&current, __ATOMIC_ACQUIRE);
        fresh->value = old->value; // suspect
        if (REPLACED(old, fresh)) return;
    }
}

void calls_itself(struct cell *fresh) {
    struct cell *old = __atomic_load_n(&current, __ATOMIC_ACQUIRE);
    fresh->value = old->value; // suspect
    if (REPLACED(old, fresh)) return;
    __atomic_store_n(&readers, 0, 0);
    calls_itself(fresh);
}

void keeps_it_in_a_member(struct cursor *cursor, struct cell *fresh) {
    for (;; __atomic_store_n(&readers, 0, LOOSE)) {
        cursor->at = __atomic_load_n(&current, __ATOMIC_ACQUIRE);
        fresh->value = cursor->at->value; // suspect
        if (REPLACED(cursor->at, fresh)) return;
    }
}

void stores_what_it_wrote_and_read_back(struct cell *fresh) {
    for (;;) {
        struct cell *old = __atomic_load_n(&current, __ATOMIC_ACQUIRE);
        old->value = 0; // suspect
        int zero = old->value;
        if (REPLACED(old, fresh)) return;
        __atomic_store_n(&readers, zero, LOOSE);
    }
}

void depends_only_where_it_fences(struct cell *fresh, int is_careful) {
    for (;;) {
        struct cell *old = __atomic_load_n(&current, __ATOMIC_ACQUIRE);
        int value = old->value, left = 0; // suspect
        if (REPLACED(old, fresh)) return;
        if (is_careful) {
            left = value;
            __atomic_thread_fence(__ATOMIC_SEQ_CST);
        }
        __atomic_store_n(&readers, left, LOOSE);
    }
}

void uses_the_variable_again(struct cell *fresh) {
    for (;; __atomic_store_n(&readers, 0, LOOSE)) {
        struct cell *pointer = __atomic_load_n(&current, __ATOMIC_ACQUIRE), *old = pointer;
        __typeof__(old->value) zero = 0;
        pointer = fresh;
        pointer->value = zero;
        if (REPLACED(old, fresh)) return;
    }
}

void fences_in_assembly(struct cell *fresh) {
    for (;; __atomic_store_n(&readers, 0, LOOSE)) {
        struct cell *old = __atomic_load_n(&current, __ATOMIC_ACQUIRE);
        fresh->value = old->value;
        if (REPLACED(old, fresh)) return;
        __asm__ volatile("dmb ish" ::: "memory");
    }
}

void fences_only_stores(struct cell *fresh) {
    for (;; __atomic_store_n(&readers, 0, LOOSE)) {
        struct cell *old = __atomic_load_n(&current, __ATOMIC_ACQUIRE);
        fresh->value = old->value; // suspect
        if (REPLACED(old, fresh)) return;
        __asm__ volatile("dmb ishst" ::: "memory");
    }
}
