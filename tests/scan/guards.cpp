// Objects and lambdas that do a part of the loop, and other ways to read and to leave.
#include <atomic>

struct cell { cell *next; };
std::atomic<cell *> first;
std::atomic<int> readers;
std::atomic_flag occupied;

struct hazard {
    cell *held;
    hazard(std::atomic<cell *> &from) : held(from.load()) {}
    cell *operator->() { return held; }
    ~hazard() { readers.store(0, std::memory_order_relaxed); }
};

void through_a_guard() {
    for (;;) {
        hazard guard(first);
        cell *next = guard->next; // suspect
        cell *seen = guard.held;
        if (first.compare_exchange_weak(seen, next)) return;
    }
}

struct counted_hazard : public hazard {};

void through_a_base() {
    for (;;) {
        counted_hazard guard;
        cell *seen = first.load();
        if (first.compare_exchange_weak(seen, seen->next)) return; // suspect
    }
}

template <class F> struct deferred {
    F last;
    deferred(F given) : last(given) {}
    ~deferred() { last(); }
};

void with_a_deferred_lambda() {
    for (;;) {
        deferred leave([&] { occupied.clear(std::memory_order_relaxed); });
        cell *seen = first.load();
        cell *next = seen->next; // suspect
        if (first.compare_exchange_weak(seen, next)) return;
    }
}

template <class F> void until(F attempt) {
    while (!attempt()) readers.fetch_sub(1, std::memory_order_relaxed);
}

void in_a_lambda() {
    until([&] {
        cell *seen = first.load();
        cell copy;
        memcpy(&copy, seen, sizeof copy); // suspect
        return first.compare_exchange_weak(seen, copy.next);
    });
}

void that_only_counts_its_retries() {
    for (;;) {
        cell *seen = first.load();
        if (first.compare_exchange_weak(seen, seen->next)) return;
        readers.fetch_add(1, std::memory_order_relaxed);
    }
}

void that_stores_only_once_it_is_done() {
    bool done = false;
    while (!done) {
        cell *seen = first.load();
        if (first.compare_exchange_weak(seen, seen->next)) done = true;
        if (done) readers.store(0, std::memory_order_relaxed);
    }
}
