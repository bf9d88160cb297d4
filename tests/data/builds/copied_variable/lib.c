int *hook;
void set(int *p) { hook = p; }
