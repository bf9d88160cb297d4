// A line that must be reported ends in `certain` or `possible`. No other may be.
#include <cstdio>
#include <vector>
int x;
void use(int *p) { std::printf("%p\n", (void *)p); }
struct Plain { int *p; };
struct Base {
  int *own;
  Base() : own(&x) {}
  virtual void show() { use(own); }
  virtual ~Base() {}
};
struct Forgets : Base {
  int *forgotten;
  Forgets() {}
  void show() override {
    use(own);
    use(forgotten); // certain
  }
};

int main() {
  Plain *blank = new Plain, *zeroed = new Plain();
  use(blank->p); // certain
  use(zeroed->p);
  Base *base = new Base, *derived = new Forgets;
  base->show();
  derived->show();
  delete base;
  std::vector<int *> pointers;
  pointers.push_back(&x);
  use(pointers[0]);
}
