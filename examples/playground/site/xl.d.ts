// The bundler reads a program as its text.
declare module "*.xl" {
  const text: string;
  export default text;
}
