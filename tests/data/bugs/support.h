// What the generated programs share. support.c defines it, in a file of its own.
#include <alloca.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>
#ifdef __cplusplus
#include <list>
#include <map>
#include <vector>
extern "C" {
#endif
extern const int constant_on, constant_off, constant_seven;
extern int global_on, global_off, global_seven;
int gives_on(void), gives_off(void), gives_either(void);
void show(const char *text);
void show_number(int number);
#ifdef __cplusplus
}
#endif
static const int own_constant_on = 1, own_constant_off = 0, own_constant_seven = 7;
static int own_on = 1, own_off = 0, own_seven = 7;
static int own_gives_on(void) { return 1; }
static int own_gives_off(void) { return 0; }
