// Names that mean one thing in one namespace or class, and another in the next.
#include <atomic>

struct Link { int value; Link *next; };
std::atomic<Link *> first;
std::atomic<int> reading;

namespace careful { void depart() { reading.store(0, std::memory_order_release); } }
namespace hasty { void depart() { reading.store(0, std::memory_order_relaxed); } }

void qualified_hasty() {
    for (;; hasty::depart()) {
        Link *old = first.load();
        Link *next = old->next; // suspect
        if (first.compare_exchange_weak(old, nullptr)) return;
    }
}

void qualified_careful() {
    for (;; careful::depart()) {
        Link *old = first.load();
        Link *next = old->next;
        if (first.compare_exchange_weak(old, nullptr)) return;
    }
}

namespace hasty {
void within() {
    for (;; depart()) {
        Link *old = first.load();
        Link *next = old->next; // suspect
        if (first.compare_exchange_weak(old, nullptr)) return;
    }
}
}

struct Careful {
    static constexpr auto on_exit = std::memory_order_release;
    void step_out() { reading.store(0, on_exit); }
};

struct Hasty {
    static constexpr std::memory_order on_exit{std::memory_order_relaxed};
    void step_out() { reading.store(0, on_exit); }
};

struct HeirOfCareful : Careful {
    void pop() {
        for (;; step_out()) {
            Link *old = first.load();
            Link *next = old->next;
            if (first.compare_exchange_weak(old, nullptr)) return;
        }
    }
};

struct HeirOfHasty : Hasty {
    Link *cursor;
    void pop() {
        for (;; this->step_out()) {
            this->cursor = first.load();
            Link *next = this->cursor->next; // suspect
            if (first.compare_exchange_weak(this->cursor, nullptr)) return;
        }
    }
};

void by_the_outcome() {
    for (bool won = false; !won;) {
        Link *old = first.load();
        const auto &[value, next] = *old; // suspect
        won = first.compare_exchange_weak(old, nullptr);
        reading.store(0, won ? Careful::on_exit : Hasty::on_exit);
    }
}

void relaxed_only_after_success() {
    for (bool won = false; !won;) {
        Link *old = first.load();
        Link *next = old->next;
        won = first.compare_exchange_weak(old, nullptr);
        reading.store(0, won ? Hasty::on_exit : Careful::on_exit);
    }
}

void with_its_order_raised() {
    auto order = std::memory_order_relaxed;
    order = std::memory_order_release;
    for (;; reading.store(0, order)) {
        Link *old = first.load();
        Link *next = old->next;
        if (first.compare_exchange_weak(old, nullptr)) return;
    }
}

struct Pinned { ~Pinned() { reading.store(0, std::memory_order_relaxed); } };
Pinned pinned() { reading.store(1); return {}; }

void with_a_returned_guard() {
    for (;;) {
        auto guard = pinned();
        Link *old = first.load();
        Link *next = old->next; // suspect
        if (first.compare_exchange_weak(old, nullptr)) return;
    }
}

void with_a_braced_guard() {
    for (;;) {
        auto guard = Pinned{};
        Link *old = first.load();
        Link *next = old->next; // suspect
        if (first.compare_exchange_weak(old, nullptr)) return;
    }
}

struct ReadSide {
    void lock() { reading.store(1); }
    void unlock() { reading.store(0, std::memory_order_relaxed); }
} read_side;

void with_a_lock_of_its_own() {
    for (;;) {
        std::scoped_lock held(read_side);
        Link *old = first.load();
        Link *next = old->next; // suspect
        if (first.compare_exchange_weak(old, nullptr)) return;
    }
}
