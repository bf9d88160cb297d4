int *hook, in_base;
__attribute__((constructor)) static void start(void) { hook = &in_base; }
