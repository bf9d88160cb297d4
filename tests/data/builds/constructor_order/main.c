// Constructors of one priority may run in any order, but all of them run, and after those of a lower number.
#include "stubs.h"
int a, b, c, *last, *once = &c;
__attribute__((constructor(200))) static void first(void) { NOALIAS(last, &b); last = &c; }
__attribute__((constructor)) static void second(void) { last = &a; once = &a; }
int main(void) { MAYALIAS(last, &b); NOALIAS(last, &c); NOALIAS(once, &c); }
