// The block that a virtual function returns is used as its class by the constructor alone.
#define KEEP __attribute__((noinline))
struct Iterator { virtual int get() = 0; };
struct Counter : Iterator {
  long padding = 0;
  int count;
  KEEP Counter(int start) {
    count = start; // store
  }
  KEEP int get() override {
    return count; // load
  }
};
struct Source { virtual Iterator *iterate(int) = 0; };
struct Numbers : Source { KEEP Iterator *iterate(int start) override { return new Counter(start); } };
Source *sources[4];
int main(int argc, char **) {
  sources[argc] = new Numbers;
  asm volatile("" ::: "memory");
  return sources[argc]->iterate(argc)->get() != 1;
}
