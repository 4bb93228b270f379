/* A thread that an assumption stops does not wait, and nor does its joiner. */
#include "two.h"

atomic_int x;
void *one(void *_) { __VERIFIER_assume(x); return NULL; }
void *other(void *_) { x = 1; return NULL; }
int main(void) { run_both(one, other); }
