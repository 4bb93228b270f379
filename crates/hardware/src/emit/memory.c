
static double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

// A thread that is in one loop for this long is taken to wait for ever, and its round has no outcome.
#define PATIENCE 0.02
#define SPINS_BETWEEN_YIELDS 1024

enum ending { ENDS, WAITS, OUT_OF_BLOCKS };

APART static int gives_up(struct round *round, double *since) {
    sched_yield();
    if (*since == 0) *since = seconds();
    if (seconds() - *since > PATIENCE) __atomic_store_n(&round->ending, WAITS, __ATOMIC_RELAXED);
    return __atomic_load_n(&round->ending, __ATOMIC_RELAXED) != ENDS;
}

// The next of a thread's blocks, which are the regions from `first` up to `end`. It gives 0 if none is left.
HELPER value allocate(struct round *round, int first, int end, value size) {
    int own = first + round->blocks[first].allocations++;
    if (own >= end) {
        __atomic_store_n(&round->ending, OUT_OF_BLOCKS, __ATOMIC_RELAXED);
        return 0;
    }
    __atomic_store_n(&round->blocks[own].size, size, __ATOMIC_RELAXED);
    return regions[own].address;
}

// It only poisons the block, so that a later access is noticed and harms nothing. It gives the errors.
APART static unsigned release(struct round *round, value address) {
    if (address == 0) return 0;
    for (int own = 0; own < REGIONS; own++) {
        if (!regions[own].is_block || regions[own].address != address) continue;
        if (__atomic_exchange_n(&round->blocks[own].is_freed, 1, __ATOMIC_RELAXED)) return DOUBLE_FREE;
        for (value cell = 0; cell < __atomic_load_n(&round->blocks[own].size, __ATOMIC_RELAXED); cell++) {
            __atomic_store_n(&round->cells[regions[own].start + cell], POISON, __ATOMIC_RELAXED);
        }
        return 0;
    }
    return INVALID_FREE;
}
