int a, b, c, *p = &a;
const char *text = "words"; // literal
volatile int input;

void statics(void) {
    static int *whole = &c; if (input) { input = *whole; }
    if (input) { static int *p = &b; input = *p; }
    input = *p; // outside
    { static int *p = &b;
      input = *p; } // first
    { static int *p = &c;
      input = *p; } // second
    while (input) {
        input = 1;
        static int *p = &b;
        if (input)
            input = *p; // inner
    }
    input = *p + *whole; // after
}

__attribute__((noinline)) void matrix(int length, int *rows[][length]) {
    input = *rows[1][0]; // rows
}

int main(void) {
    int *cells[2][2] = {{&a, &a}, {&b, &b}};
    statics();
    matrix(input, cells);
}
