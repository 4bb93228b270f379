#include <epoch.h>

_Atomic(long *) counter;

long bump(struct reader *reader, long *fresh) {
    for (;;) {
        long *old = atomic_load(&counter);
        *fresh = 1 + *old; // suspect
        if (atomic_compare_exchange_strong(&counter, &old, fresh)) return *fresh;
        leave(reader);
    }
}
