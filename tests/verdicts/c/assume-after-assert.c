/* The assertion ends its thread, which is why the assumption fails. */
#include "two.h"

atomic_int x, done;
void *one(void *_) { assert(x == 1); done = 1; return NULL; }
void *other(void *_) { x = 1; __VERIFIER_assume(done); return NULL; }
int main(void) { run_both(one, other); }
