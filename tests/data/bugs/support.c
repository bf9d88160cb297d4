#include "support.h"
const int constant_on = 1, constant_off = 0, constant_seven = 7;
int global_on = 1, global_off = 0, global_seven = 7;
int gives_on(void) { return 1; }
int gives_off(void) { return 0; }
int gives_either(void) { return rand() % 2; }
void show(const char *text) { if (text != NULL) printf("%s\n", text); }
void show_number(int number) { printf("%d\n", number); }
