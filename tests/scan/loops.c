// Each kind of loop, and of path from the failure to the store. A line that ends in "suspect" must be found, and no other.
#include <stdatomic.h>
#include <stdbool.h>

struct node { int value; struct node *next; _Atomic(struct node *) link; };
extern _Atomic(struct node *) top;
extern atomic_int inside, others[4];
extern int plain;

#define RELAXED memory_order_relaxed
#define LEAVE() atomic_store_explicit(&inside, 0, RELAXED)
#define LOAD(cell) atomic_load_explicit(&(cell), memory_order_acquire)
#define SWAP(old, new) atomic_compare_exchange_weak(&top, &(old), new)

void with_do(struct node *fresh) {
    struct node *old;
    do {
        LEAVE();
        old = LOAD(top);
        fresh->value = old->value; // suspect
    } while (!SWAP(old, fresh));
}

void with_while(void) {
    struct node *old = LOAD(top);
    while (old && !SWAP(old, old->next)) LEAVE(); // suspect
}

void with_for(struct node *fresh) {
    for (int tries = 0; tries < 9; tries++, LEAVE()) {
        struct node *old = top;
        plain = (*old).value; // suspect
        if (SWAP(old, fresh) == true) return;
    }
}

void with_goto(struct node *fresh) {
    struct node *old;
again:
    old = LOAD(top);
    plain = old[0].value; // suspect
    if (__builtin_expect(SWAP(old, fresh) == 0, 0)) {
        LEAVE();
        goto again;
    }
}

void with_a_flag(struct node *fresh) {
    bool won = false;
    while (!won) {
        struct node *old = LOAD(top), *copy = (struct node *)((long)old & ~1L);
        plain = copy->value; // suspect
        won = SWAP(old, fresh);
        if (!won) LEAVE();
    }
}

void with_a_switch(struct node *fresh, int kind) {
    for (;;) {
        struct node *old = LOAD(top);
        switch (kind) {
        case 0: plain = old->value; break; // suspect
        default: plain = old->value + 1; atomic_thread_fence(memory_order_release);
        }
        if (SWAP(old, fresh)) break;
        LEAVE();
    }
}

void only_after_success(struct node *fresh) {
    bool won;
    do {
        struct node *old = LOAD(top);
        plain = old->value;
        won = SWAP(old, fresh);
        if (won) LEAVE();
    } while (!won);
    LEAVE();
}

void before_the_cas_but_after_a_release(struct node *fresh) {
    struct node *old;
    do {
        atomic_store_explicit(&inside, 0, memory_order_release);
        atomic_store_explicit(&inside, 1, RELAXED);
        old = LOAD(top);
        plain = old->value;
    } while (!SWAP(old, fresh));
}

void fenced_on_one_path_only(struct node *fresh, int careful) {
    struct node *old;
    do {
        LEAVE();
        old = LOAD(top);
        plain = old->value; // suspect
        if (careful) atomic_thread_fence(memory_order_seq_cst);
        atomic_signal_fence(memory_order_seq_cst);
    } while (!SWAP(old, fresh));
}

void an_assignment_to_an_atomic_releases(struct node *fresh) {
    struct node *old;
    do {
        others[1] = 0;
        LEAVE();
        old = LOAD(top);
        plain = old->value;
    } while (!SWAP(old, fresh));
}

void no_retry(struct node *fresh) {
    struct node *old = LOAD(top);
    plain = old->value;
    if (!SWAP(old, fresh)) LEAVE();
    for (int index = 0; index < 4; index++) plain++;
}

void not_a_shared_pointer(struct node *fresh) {
    struct node *old;
    do {
        LEAVE();
        old = LOAD(top);
        fresh->next = old;
        plain = sizeof *old + (&old->value != 0);
    } while (!SWAP(old, fresh));
}

void the_value_depends(struct node *fresh) {
    for (;;) {
        struct node *old = LOAD(top);
        int seen = old->value, twice = 2 * seen;
        if (SWAP(old, fresh)) return;
        atomic_store_explicit(&inside, twice, RELAXED);
    }
}

void the_address_depends(struct node *fresh) {
    for (;;) {
        struct node *old = LOAD(top);
        int seen = old->value;
        if (SWAP(old, fresh)) return;
        atomic_store_explicit(&others[seen], 0, RELAXED);
    }
}

void the_value_is_overwritten(struct node *fresh) {
    for (;;) {
        struct node *old = LOAD(top);
        int seen = old->value; // suspect
        if (SWAP(old, fresh)) return;
        seen = 0;
        atomic_store_explicit(&inside, seen, RELAXED);
    }
}

void control_depends(struct node *fresh) {
    for (;;) {
        struct node *old = LOAD(top);
        if (old->value == 7) return;
        if (SWAP(old, fresh)) return;
        LEAVE();
    }
}

void the_arms_join_again(struct node *fresh) {
    for (;;) {
        struct node *old = LOAD(top);
        if (old->value > 7) plain++; // suspect
        if (!fresh || SWAP(old, fresh)) return;
        LEAVE();
    }
}

void atomic_members(void) {
    for (;;) {
        struct node *old = LOAD(top);
        struct node *below = LOAD(old->link);
        struct node *again = atomic_load_explicit(&old->link, RELAXED); // suspect
        if (SWAP(old, below ? below : 0)) return;
        LEAVE();
    }
}

static void put(atomic_int *cell, memory_order order) { atomic_store_explicit(cell, 0, order); }

static int value_of(const struct node *own) {
    return own->value; // suspect
}

static bool try_once(struct node *fresh) {
    struct node *old = LOAD(top);
    fresh->value = value_of(old);
    if (SWAP(old, fresh)) return true;
    return false;
}

void through_helpers(struct node *fresh) {
    while (!try_once(fresh)) put(&inside, RELAXED);
}

void an_order_as_a_parameter(struct node *fresh) {
    struct node *old;
    do {
        put(&inside, memory_order_release);
        old = LOAD(top);
        plain = old->value;
    } while (!SWAP(old, fresh));
}
