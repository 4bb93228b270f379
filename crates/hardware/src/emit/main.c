
// ---- What is the same for every program. ----

// Rounds run in batches, each on its own memory, so that the workers need not wait for it to be set up.
#define BATCH (sizeof(struct round) > 4096 ? 64 : 512)
// Within a batch the workers meet again after so many rounds, to stay abreast.
#define ROUNDS_BETWEEN_MEETINGS 4
#define SPINS_BEFORE_YIELDING 2000
// The run ends early once so many rounds have waited for ever, since each takes long.
#define MOST_WAITS 200
#define SECONDS_BETWEEN_REPORTS 0.1

struct bar {
    value key[COLUMNS + 1];
    uint64_t count;
};

static struct round batch[BATCH];
// It is accessed atomically, since GCC 12 moves a plain read of it across the call of `meet`.
static size_t batch_size;
static int has_core_each, is_watched;
static uint64_t rounds, done, dropped, endings[3];
static struct bar *bars;
static size_t bar_room, bar_count;
static CACHE_LINE unsigned arrived;
static CACHE_LINE unsigned meetings;

static void meet(void) {
    unsigned before = __atomic_load_n(&meetings, __ATOMIC_ACQUIRE);
    if (__atomic_add_fetch(&arrived, 1, __ATOMIC_ACQ_REL) == WORKERS) {
        __atomic_store_n(&arrived, 0, __ATOMIC_RELAXED);
        __atomic_store_n(&meetings, before + 1, __ATOMIC_RELEASE);
    }
    for (unsigned spins = 0; __atomic_load_n(&meetings, __ATOMIC_ACQUIRE) == before; spins++) {
        if (!has_core_each || spins > SPINS_BEFORE_YIELDING) sched_yield();
    }
}

static struct bar *bar_for(const value *key) {
    uint64_t hash = 0;
    for (int column = 0; column <= COLUMNS; column++) hash = (hash ^ (uint64_t)key[column]) * UINT64_C(0x9e3779b97f4a7c15);
    size_t place = (size_t)(hash >> 32) % bar_room;
    while (bars[place].count != 0 && memcmp(bars[place].key, key, sizeof bars->key) != 0) place = (place + 1) % bar_room;
    return &bars[place];
}

static void grow_histogram(void) {
    struct bar *old = bars;
    size_t old_room = bar_room;
    bar_room = 4 * bar_room + 61;
    bars = calloc(bar_room, sizeof *bars);
    if (!bars) abort();
    for (size_t place = 0; place < old_room; place++) {
        if (old[place].count != 0) *bar_for(old[place].key) = old[place];
    }
    free(old);
}

// A block that was freed has lost its poison only if something wrote to it afterwards.
static unsigned late_writes(const struct round *round) {
    for (int own = 0; own < REGIONS; own++) {
        for (value cell = 0; round->blocks[own].is_freed && cell < round->blocks[own].size; cell++) {
            if (round->cells[regions[own].start + cell] != POISON) return USE_AFTER_FREE;
        }
    }
    return 0;
}

// The last of the key is the errors.
static void count(struct round *round) {
    value key[COLUMNS + 1];
    endings[round->ending]++;
    if (round->ending != ENDS) return;
    unsigned errors = round->errors | late_writes(round);
    if (!observe(round, key) && errors == 0) {
        dropped++;
        return;
    }
    // Whatever else goes wrong may only follow from the poison.
    key[COLUMNS] = errors & USE_AFTER_FREE ? USE_AFTER_FREE : errors;
    if (2 * bar_count >= bar_room) grow_histogram();
    struct bar *bar = bar_for(key);
    if (bar->count++ == 0) {
        memcpy(bar->key, key, sizeof key);
        bar_count++;
    }
}

// Of the threads that assigned a register, the last in the source decides.
static void join(struct round *round, int phase) {
    for (int worker = 0; worker < WORKERS && parts[phase][worker]; worker++) {
        struct left *left = &round->left[worker];
        for (int own = 0; own < REGISTERS; own++) {
            if (!left->is_assigned[own]) continue;
            left->is_assigned[own] = 0;
            round->registers[own] = left->registers[own];
            if (REGIONS > 0 && left->registers[own] == POISON) round->errors |= USE_AFTER_FREE;
        }
        round->errors |= left->errors;
    }
}

// smrd asks for reports, and closes the standard input to end the run early.
static int is_told_to_stop(void) {
    static double last_report;
    if (!is_watched || seconds() - last_report < SECONDS_BETWEEN_REPORTS) return 0;
    last_report = seconds();
    printf("progress %" PRIu64 "\n", done);
    fflush(stdout);
    struct pollfd input = {0, POLLIN, 0};
    return poll(&input, 1, 0) > 0;
}

// A batch of no rounds ends the run. While rounds wait for ever, batches stay small.
static void start_batch(void) {
    uint64_t most = done < BATCH || endings[WAITS] > done / BATCH ? 8 : BATCH;
    int is_over = (endings[WAITS] >= MOST_WAITS && endings[WAITS] > done / 10000) || is_told_to_stop();
    size_t size = is_over ? 0 : (size_t)(rounds - done < most ? rounds - done : most);
    memset(batch, 0, size * sizeof *batch);
    for (size_t own = 0; own < size; own++) set_up(&batch[own]);
    __atomic_store_n(&batch_size, size, __ATOMIC_RELEASE);
}

static void run_phase(int phase, int worker, size_t size) {
    int is_side_by_side = WORKERS > 1 && parts[phase][WORKERS > 1];
    for (size_t own = 0; own < size; own++) {
        if (is_side_by_side && has_core_each && own % ROUNDS_BETWEEN_MEETINGS == 0) meet();
        if (parts[phase][worker]) parts[phase][worker](&batch[own]);
    }
}

#ifdef __linux__
static cpu_set_t cores;

static int count_cores(void) { return sched_getaffinity(0, sizeof cores, &cores) == 0 ? CPU_COUNT(&cores) : 0; }

static void pin(int worker) {
    cpu_set_t own;
    CPU_ZERO(&own);
    for (int core = 0, passed = 0; core < CPU_SETSIZE; core++) {
        if (CPU_ISSET(core, &cores) && passed++ == worker % CPU_COUNT(&cores)) CPU_SET(core, &own);
    }
    sched_setaffinity(0, sizeof own, &own);
}
#else
static int count_cores(void) { return (int)sysconf(_SC_NPROCESSORS_ONLN); }

static void pin(int worker) { (void)worker; }
#endif

// Worker 0 also does all that lies between the phases.
static void *work(void *number) {
    int worker = (int)(intptr_t)number;
    pin(worker);
    for (;;) {
        if (worker == 0) start_batch();
        meet();
        size_t size = __atomic_load_n(&batch_size, __ATOMIC_ACQUIRE);
        if (size == 0) return NULL;
        for (int phase = 0; phase < PHASES; phase++) {
            run_phase(phase, worker, size);
            meet();
            for (size_t own = 0; worker == 0 && own < size; own++) join(&batch[own], phase);
            meet();
        }
        for (size_t own = 0; worker == 0 && own < size; own++, done++) count(&batch[own]);
    }
}

static void print_bar(const struct bar *bar) {
    printf("seen %" PRIu64, bar->count);
    for (int column = 0; column < COLUMNS; column++) printf(" %s=%" PRId64, column_names[column], bar->key[column]);
    for (int kind = 0; error_names[kind]; kind++) {
        if (bar->key[COLUMNS] >> kind & 1) printf(" %s", error_names[kind]);
    }
    printf("\n");
}

int main(int argument_count, char **arguments) {
    pthread_t threads[WORKERS];
    rounds = argument_count > 1 ? strtoull(arguments[1], NULL, 10) : USUAL_ROUNDS;
    is_watched = argument_count > 2;
    has_core_each = count_cores() >= WORKERS;
    double start = seconds();
    for (intptr_t worker = 1; worker < WORKERS; worker++) {
        if (pthread_create(&threads[worker], NULL, work, (void *)worker) != 0) {
            fprintf(stderr, "cannot start a thread\n");
            return 1;
        }
    }
    work(NULL);
    for (int worker = 1; worker < WORKERS; worker++) pthread_join(threads[worker], NULL);
    for (size_t place = 0; place < bar_room; place++) {
        if (bars[place].count != 0) print_bar(&bars[place]);
    }
    printf("waited %" PRIu64 "\nout-of-blocks %" PRIu64 "\n", endings[WAITS], endings[OUT_OF_BLOCKS]);
    printf("dropped %" PRIu64 "\nshared-cores %d\n", dropped, !has_core_each);
    printf("microseconds %.0f\nrounds %" PRIu64 "\n", 1e6 * (seconds() - start), done);
    return 0;
}
