// The spellings of GCC and of Concurrency Kit.
extern int *counter, inside, total;

void builtins(int *fresh) {
    int *old;
    do {
        __atomic_store_n(&inside, 0, __ATOMIC_RELAXED);
        old = __atomic_load_n(&counter, __ATOMIC_CONSUME);
        *fresh = *old + 1; // suspect
    } while (!__atomic_compare_exchange_n(&counter, &old, fresh, 1, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST));
}

void generic(int *fresh) {
    int *old, zero = 0;
    do {
        __atomic_store(&inside, &zero, __ATOMIC_RELAXED);
        __atomic_load(&counter, &old, __ATOMIC_ACQUIRE);
        *fresh = *old + 1; // suspect
    } while (!__atomic_compare_exchange(&counter, &old, &fresh, 0, __ATOMIC_RELEASE, __ATOMIC_RELAXED));
}

void a_releasing_update_between(int *fresh) {
    int *old;
    do {
        __atomic_store_n(&inside, 0, __ATOMIC_RELAXED);
        old = __atomic_fetch_add(&counter, 0, __ATOMIC_ACQ_REL);
        *fresh = *old + 1;
        __atomic_add_fetch(&total, 1, __ATOMIC_RELEASE);
    } while (!__atomic_compare_exchange_n(&counter, &old, fresh, 0, __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE));
}

void the_old_builtins_are_full_barriers(int *fresh) {
    int *old;
    do {
        __atomic_store_n(&inside, 0, __ATOMIC_RELAXED);
        old = __atomic_load_n(&counter, __ATOMIC_ACQUIRE);
        *fresh = *old + 1;
    } while (!__sync_bool_compare_and_swap(&counter, old, fresh));
}

void concurrency_kit(int *fresh) {
    int *old = ck_pr_load_ptr(&counter);
    while (ck_pr_cas_ptr_value(&counter, old, fresh, &old) == false) {
        ck_pr_store_int(&inside, 0);
        old = ck_pr_load_ptr(&counter);
        *fresh = *old + 1; // suspect
        ck_pr_fence_store();
    }
}
