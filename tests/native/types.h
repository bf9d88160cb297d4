
// The types that generated programs cast between. Each family has layouts of its own, so that what makes
// the members of one related does not hide a fault in another.

// Structs that begin alike, and one that only shares a container with them.
struct header { int kind; int *common; };
struct circle { int kind; int *common, *centre; };
struct square { struct header header; long side; int *corner; };
struct label { const char *text; short size; int *anchor; };
struct holder { int *only; };
HELPER int *common_of(struct header *shape) { return shape->common; }
HELPER int *held_by(void **bag, int kind) {
  void *item = bag[kind];
  if (kind == 0) return ((struct circle *)item)->centre;
  return kind == 1 ? ((struct square *)item)->corner : ((struct label *)item)->anchor;
}

// A union of structs, and opaque storage.
struct inside { float a, b; int *p; };
struct other_inside { char a; float b; int *p; };
struct box {
  char kind;
  union { struct { long count; int *p; } counted; struct { int x, y; int *p; } placed; int *words[2]; } u;
  struct { long words[2]; } opaque;
};

// The items of a page.
struct item { short a, b; int *p; };
struct long_item { short a; double b; int *p; };
_Alignas(16) char page_bytes[64], *page = page_bytes;

// Unrelated structs with a pointer at one offset: two that are copied to each other and reuse each other's
// blocks, two that are cast, and two in a union that is reached through a pointer.
struct narrow { short tag; int *p; };
struct wide { double weight; int *p; };
struct letter { char a, b; int *p; };
struct parcel { float weight; int *p; };
union either { struct { char a; short b; int *p; } written; struct { short a; char b; int *p; } read; };
union either either0, *either = &either0;
HELPER struct letter *new_letter(int *p) {
  struct letter *letter = checked(sizeof *letter);
  letter->p = p;
  return letter;
}
HELPER int *content_of(struct parcel *parcel) { return parcel->p; }
HELPER int *as_parcel(struct letter *letter) { return letter->p ? content_of((struct parcel *)letter) : 0; }

// Functions that are called under other types, which the machine's calling convention allows.
typedef uintptr_t word_action(uintptr_t, void *, uintptr_t);
typedef void longer_action(void *, void *, void *, double, int);
struct registry { void (*entry)(void); void *data; };
__attribute__((noinline)) int *takes_fewer(struct node *n) {
  effects++;
  return n->first;
}
__attribute__((noinline)) uintptr_t takes_words(void *n, uintptr_t c, uintptr_t p) {
  effects++;
  return choose(2) ? p : *(uintptr_t *)c;
}
