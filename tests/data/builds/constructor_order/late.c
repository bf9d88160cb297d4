extern int b, *last;
__attribute__((constructor)) static void third(void) { last = &b; }
