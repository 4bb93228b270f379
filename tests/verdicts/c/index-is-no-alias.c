/* No index makes an element of `seen` the cell `y`, so nothing keeps that store behind the read. */
#include "two.h"

atomic_int x, y;
int seen[2], first, second;
void *one(void *_) { int own = load(x); seen[own] = 1; store(y, 1); first = own; return NULL; }
void *other(void *_) { second = load(y); store(x, second); return NULL; }
int main(void) { run_both(one, other); assert(!(first && second)); }
