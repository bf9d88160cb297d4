// Variables that hold no pointer, and arrays of every kind.
struct plain { int id; char name[16]; long more[4]; };
void use(const void *);
char banner[8] = "hi";

struct plain make(void) {
    struct plain made;
    use(&made); // made
    return made;
}

void take(struct plain copy) {
    use(&copy); // copy
}

int main(int count, char **arguments) {
    char text[80];
    double grid[3][4];
    int varying[count];
    int *table[2];
    struct plain record, *link = &record;
    int scalar = 0, untaken = count;
    static short kept[4];
    use(text), use(grid), use(varying), use(table), use(link), use(&scalar), use(kept), use(banner);
    use(arguments + untaken); // all
    struct plain result = make();
    take(result);
    return 0;
}
