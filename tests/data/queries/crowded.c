// `shrink` leaves a shifted address in a member that many functions write, and `grow` shifts it back.
void MAYALIAS(const void *, const void *);
_Alignas(8) int a;
struct value { int kind; unsigned long bits; } cell;
#define ONE(n) void add##n(struct value *v) { v->bits += n; } void call##n(void) { add##n(&cell); }
#define TEN(n) ONE(n##0) ONE(n##1) ONE(n##2) ONE(n##3) ONE(n##4) ONE(n##5) ONE(n##6) ONE(n##7) ONE(n##8) ONE(n##9)
TEN(1) TEN(2) TEN(3) TEN(4)
void shrink(struct value *v, unsigned long n) { v->bits = n >> 3; }
unsigned long grow(struct value *v) { return v->bits << 3; }
int main(void) {
  shrink(&cell, (unsigned long)&a);
  MAYALIAS((void *)grow(&cell), &a);
}
