//! Models and their queries.

use std::io::Read;
use std::path::Path;
use std::sync::{Arc, PoisonError, RwLock};

use crate::driver::Options;
use crate::input::{
    Compiled, Constants, Diagnostic, Document, InputError, MAX_FILE_BYTES, QueryText,
};
use crate::memory::with_deep_stack;
use crate::model::{Limits, Property};
use crate::outcome::{Outcome, Reason};
use crate::portfolio::folder_of;

/// A network of timed automata, read from UPPAAL XML, XTA or TChecker's format.
pub struct Model {
    /// Parsing a query adds to it. A check that is running keeps the version that it began with.
    document: RwLock<Arc<Document>>,
    /// Tells this model's queries from another's.
    pub(super) identity: Arc<()>,
    /// The name of the folder that it was loaded from, which a profile may go by.
    pub(super) folder: Option<String>,
    warnings: Vec<Diagnostic>,
}

/// A query as it stands in a file, not yet parsed.
#[derive(Clone)]
pub struct QuerySource(QueryText);

/// A parsed query. It can be checked only on the model that parsed it.
#[derive(Clone)]
pub struct Query {
    pub(super) text: String,
    /// If it asks for TChecker labels, and is no formula.
    pub(super) labels: Option<Vec<String>>,
    /// `None` for labels.
    pub(super) source: Option<QueryText>,
    pub(super) compiled: Arc<Compiled>,
    pub(super) owner: Arc<()>,
    warnings: Vec<Diagnostic>,
}

fn read(name: &str, source: std::io::Result<impl Read>) -> Result<Vec<u8>, InputError> {
    let mut bytes = Vec::new();
    // One byte past the limit is enough for the reader to refuse the file.
    let read =
        source.and_then(|source| source.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes));
    read.map(|_| bytes)
        .map_err(|error| InputError::unreadable(name, format!("cannot read the file: {error}")))
}

impl Model {
    /// Reads a model file. Its content tells the format and the encoding.
    pub fn load(path: impl AsRef<Path>) -> Result<Model, InputError> {
        Model::load_with(path, &Constants::new())
    }

    /// As [`Model::load`], with other values for some of its constants. All that depends on them
    /// follows: sizes, ranges, the processes of the system line, and queries.
    pub fn load_with(path: impl AsRef<Path>, constants: &Constants) -> Result<Model, InputError> {
        let name = path.as_ref().to_string_lossy();
        let model = Model::decode(&name, read(&name, std::fs::File::open(&path))?, constants)?;
        Ok(Model { folder: folder_of(path.as_ref()), ..model })
    }

    /// Reads a model from a stream. Messages call it `name`.
    pub fn from_reader(name: &str, reader: impl Read) -> Result<Model, InputError> {
        Model::from_reader_with(name, reader, &Constants::new())
    }

    /// As [`Model::from_reader`], with other values for some of its constants.
    pub fn from_reader_with(
        name: &str,
        reader: impl Read,
        constants: &Constants,
    ) -> Result<Model, InputError> {
        Model::decode(name, read(name, Ok(reader))?, constants)
    }

    /// Reads a model from memory. Messages call it `name`.
    pub fn parse(name: &str, text: impl AsRef<[u8]>) -> Result<Model, InputError> {
        Model::parse_with(name, text, &Constants::new())
    }

    /// As [`Model::parse`], with other values for some of its constants.
    pub fn parse_with(
        name: &str,
        text: impl AsRef<[u8]>,
        constants: &Constants,
    ) -> Result<Model, InputError> {
        Model::decode(name, text.as_ref(), constants)
    }

    /// Bytes that it owns are freed before the model is read.
    fn decode(
        name: &str,
        bytes: impl AsRef<[u8]> + Send,
        constants: &Constants,
    ) -> Result<Model, InputError> {
        let mut document = with_deep_stack(|| Document::read_with(name, bytes, constants))?;
        let warnings = document.take_warnings();
        Ok(Model {
            document: RwLock::new(Arc::new(document)),
            identity: Arc::new(()),
            folder: None,
            warnings,
        })
    }

    /// What in the model is valid, but probably a mistake.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// It knows every query that has been parsed so far.
    pub(crate) fn document(&self) -> Arc<Document> {
        self.document.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(super) fn document_mut(&mut self) -> &mut Document {
        Arc::make_mut(self.document.get_mut().unwrap_or_else(PoisonError::into_inner))
    }

    /// Copies the document first if a check is reading it.
    fn extend<T: Send>(&self, add: impl FnOnce(&mut Document) -> T + Send) -> T {
        with_deep_stack(|| {
            add(Arc::make_mut(&mut self.document.write().unwrap_or_else(PoisonError::into_inner)))
        })
    }

    /// For tests: lowers the cut-offs, so that small models reach them.
    #[doc(hidden)]
    pub fn set_limits(&mut self, limits: Limits) {
        self.document_mut().set_limits(limits);
    }

    /// The queries saved in the model file, without the empty ones.
    pub fn embedded_queries(&self) -> Vec<QuerySource> {
        self.document().embedded_queries().into_iter().map(QuerySource).collect()
    }

    /// The queries of a `.q` file.
    pub fn load_queries(&self, path: impl AsRef<Path>) -> Result<Vec<QuerySource>, InputError> {
        let name = path.as_ref().to_string_lossy();
        let bytes = read(&name, std::fs::File::open(&path))?;
        Ok(self.document().read_query_file(&name, &bytes)?.into_iter().map(QuerySource).collect())
    }

    /// The model's own queries or, if it has none, those of the `.q` file beside `path`, if any.
    pub(crate) fn default_queries(&self, path: &Path) -> Result<Vec<QuerySource>, InputError> {
        let embedded = self.embedded_queries();
        let sibling = path.with_extension("q");
        if embedded.is_empty() && sibling.is_file() {
            self.load_queries(sibling)
        } else {
            Ok(embedded)
        }
    }

    /// Parses a formula in UPPAAL's query syntax. Checks may be running meanwhile.
    pub fn query(&self, formula: &str) -> Result<Query, InputError> {
        self.compile(&self.query_source(formula))
    }

    pub(crate) fn query_source(&self, formula: &str) -> QuerySource {
        QuerySource(self.document().query_text("<query>", formula))
    }

    /// Parses a query that this model has loaded.
    pub fn compile(&self, source: &QuerySource) -> Result<Query, InputError> {
        let (compiled, warnings) =
            self.extend(|document| (document.compile(&source.0), document.take_warnings()));
        let compiled = compiled?;
        Ok(Query {
            warnings,
            source: Some(source.0.clone()),
            ..self.own(source.0.text.clone(), compiled)
        })
    }

    /// Asks whether a state is reachable whose locations carry all of these TChecker labels.
    pub fn labels_query(&self, labels: &[String]) -> Result<Query, InputError> {
        let compiled = self.extend(|document| document.labels_query(labels))?;
        Ok(Query {
            labels: Some(labels.to_vec()),
            ..self.own(format!("labels {}", labels.join(",")), compiled)
        })
    }

    fn own(&self, text: String, compiled: Compiled) -> Query {
        Query {
            text,
            labels: None,
            source: None,
            compiled: Arc::new(compiled),
            owner: self.identity.clone(),
            warnings: Vec::new(),
        }
    }

    /// What the query asks, or the verdict and the reason if no engine can be asked.
    pub(super) fn property<'q>(&self, query: &'q Query) -> Result<&'q Property, (Reason, &'q str)> {
        match &*query.compiled {
            _ if !Arc::ptr_eq(&query.owner, &self.identity) => {
                Err((Reason::BadQuery, "the query was parsed by another model"))
            }
            Compiled::Unsupported(reason) => Err((Reason::Unsupported, reason)),
            Compiled::Property(property) => Ok(property),
        }
    }
}

/// The bytes of a model, for reading it with many sets of constants.
pub(crate) struct ModelFile {
    name: String,
    bytes: Vec<u8>,
    folder: Option<String>,
}

impl ModelFile {
    /// `-` is standard input.
    pub fn open(path: &Path) -> Result<ModelFile, InputError> {
        if path == "-" {
            let bytes = read("<stdin>", Ok(std::io::stdin().lock()))?;
            return Ok(ModelFile { name: "<stdin>".into(), bytes, folder: None });
        }
        let name = path.to_string_lossy().into_owned();
        Ok(ModelFile {
            bytes: read(&name, std::fs::File::open(path))?,
            name,
            folder: folder_of(path),
        })
    }

    pub fn read(&self, constants: &Constants) -> Result<Model, InputError> {
        let model = Model::parse_with(&self.name, &self.bytes, constants)?;
        Ok(Model { folder: self.folder.clone(), ..model })
    }
}

impl QuerySource {
    /// The formula on one line, without comments.
    pub fn text(&self) -> &str {
        &self.0.text
    }

    /// Counts from 1 among the queries of its file, empty ones included.
    pub(crate) fn position(&self) -> usize {
        self.0.position
    }

    /// The comment that goes with it, without any expectation.
    pub fn comment(&self) -> Option<String> {
        self.0.comment()
    }

    /// The line of its file on which it starts.
    pub fn line(&self) -> usize {
        self.0.line
    }
}

impl Query {
    /// The formula on one line, without comments.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// `None` if it is unsupported.
    pub(crate) fn property(&self) -> Option<&Property> {
        match &*self.compiled {
            Compiled::Property(property) => Some(property),
            Compiled::Unsupported(_) => None,
        }
    }

    /// What in the query is valid, but probably a mistake.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }
}

// Programs check one model from several threads, so these must stay shareable.
const _: () = {
    const fn shareable<T: Send + Sync>() {}
    shareable::<(Model, Query, Options, Outcome)>();
};
