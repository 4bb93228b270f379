/* The join does not return. */
#include "two.h"

atomic_int x;
void *one(void *_) { if (x) exit(0); return &x; }
void *other(void *_) { x = 1; return NULL; }
int main(void) { assert(run_both(one, other) == &x); }
