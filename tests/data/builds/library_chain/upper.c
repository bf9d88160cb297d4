extern int *hook;
int in_upper;
__attribute__((constructor(101))) static void start(void) { hook = &in_upper; }
