#define KEEP __attribute__((noinline))
#define MOVE(to) do { int *own = to; cursor = own; use(own); own = &b; use(own); use(own); } while (0)
int a, b, *cursor;
volatile int input;

KEEP void use(int *p) { input = *p; }
KEEP void other(int *p) { input = -*p; }
KEEP void advance(void) { input = *cursor, cursor = &b; }
KEEP int *next(void) { return input = 1, &b; }

static void twice(int *q) {
    use(q);
    other(q);
}

KEEP void plain(void) {
    int *p = &a;
    for (int i = 0; i < 3; i++, p = &b)
        use(p); // plain
}

KEEP void guarded(void) {
    int *p = &a, i = 0;
    while (i++ < 3) {
        if (input) use(p); // guarded
        p = &b;
    }
}

KEEP void inlined(void) {
    int *p = &a, i = 0;
    while (i++ < 3) {
        twice(p); // inlined
        p = &b;
    }
}

KEEP void unlike(void) {
    int *p = &a;
    for (int i = 0; i < 2; i++, p = &b)
        i ? other(p) : use(p); // unlike
}

KEEP void memory(void) {
    cursor = &a;
    for (int i = 0; i < 2; i++)
        advance(); // memory
}

KEEP void straight(void) {
    int *p = &a;
    use(p), p = next(), use(p); // once
    cursor = &a;
    use(p);
    MOVE(&b); // macro
}

int main(void) { plain(), guarded(), inlined(), unlike(), memory(), straight(); }
