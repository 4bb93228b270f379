/* The constant of this index is far from the array, once its 32 bits are extended. */
#include "two.h"

int stack[2] = { 1, 2 };
volatile int height = 2;
int main(void) { assert(stack[height - 1] == 2); }
