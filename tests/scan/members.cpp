// Members, guards, lambdas and the spellings of C++.
#include <atomic>
#include <mutex>

namespace lock_free {

constexpr auto loose = std::memory_order::relaxed;

struct Node {
    int value;
    std::atomic<Node *> next;
    int get() const { return value; } // suspect
    Node *following() const { return next.load(std::memory_order_acquire); }
};

class Slot {
    std::atomic<Node *> cell_;

public:
    void store(Node *own) { cell_.store(own, loose); }
    void clear(std::memory_order order = std::memory_order_release) { cell_.store(nullptr, order); }
};

struct Section {
    explicit Section(std::atomic<int> &flag) : flag_(flag) { flag_.store(1); }
    ~Section() { flag_.store(0, std::memory_order_relaxed); }
    std::atomic<int> &flag_;
};

template <class T> class Stack {
    std::atomic<Node *> top_;
    std::atomic<int> inside_;
    std::mutex mutex_;
    Slot slot_;

    bool swap(Node *&old, Node *fresh) { return this->top_.compare_exchange_strong(old, fresh); }

public:
    int through_members(Node *fresh);

    void with_a_guard(Node *fresh) {
        while (true) {
            Section section(inside_);
            auto *old = top_.load();
            fresh->value = old->value; // suspect
            if (swap(old, fresh)) break;
        }
    }

    void with_a_default_that_releases(Node *fresh) {
        Node *old;
        do {
            slot_.clear();
            slot_.store(fresh);
            old = top_;
            fresh->value = old->value;
        } while (!swap(old, fresh));
    }

    void with_an_acquiring_member() {
        for (Node *old = top_.load(); !swap(old, old->following());) slot_.store(old);
    }

    void under_a_lock(Node *fresh) {
        for (;;) {
            Node *old = top_.load();
            {
                std::lock_guard<std::mutex> held(mutex_);
                fresh->value = old->value;
            }
            if (swap(old, fresh)) return;
            slot_.store(nullptr);
        }
    }

    void with_a_lambda(Node *fresh) {
        auto leave = [&] { std::atomic_store_explicit(&inside_, 0, std::memory_order_relaxed); };
        for (int attempt : {1, 2, 3}) {
            if (Node *old = top_.load(loose)) {
                fresh->value = static_cast<Node *>(old)->value; // suspect
                if (const bool won = top_.compare_exchange_weak(old, fresh, std::memory_order_release, loose); won) return;
            }
            leave();
        }
    }

    void in_a_thread() {
        spawn([this] {
            Node *old = top_.load();
            while (!top_.compare_exchange_weak(old, old->next.load(loose))) inside_.store(0, loose); // suspect
        });
    }
};

template <class T> int Stack<T>::through_members(Node *fresh) {
    Node *old = top_.load(std::memory_order_acquire);
    int seen;
    do {
        slot_.store(old);
        seen = old->get();
    } while (!swap(old, fresh));
    return seen;
}

} // namespace lock_free
