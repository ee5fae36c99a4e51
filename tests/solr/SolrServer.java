import org.apache.solr.embedded.JettyConfig;
import org.apache.solr.embedded.JettySolrRunner;

/** Serves the Solr home given as the first argument on the loopback port given as the second. */
public class SolrServer {
  public static void main(String[] args) throws Exception {
    JettyConfig config = JettyConfig.builder().setPort(Integer.parseInt(args[1])).build();
    new JettySolrRunner(args[0], config).start();
    // Standard input closes when the tests end, however they end, so no Solr is left behind.
    System.in.read();
    Runtime.getRuntime().halt(0);
  }
}
