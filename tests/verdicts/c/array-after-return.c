/* An array of variable length ends with its call. */
#include "two.h"

volatile int length = 2;
int *make(void) { int cells[length]; cells[0] = 1; return cells; }
int main(void) { return *make(); }
