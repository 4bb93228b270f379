/* Its low 32 bits are those of a valid index. */
#include "two.h"

int cells[2];
volatile long place = 1L << 32;
int main(void) { return cells[place]; }
