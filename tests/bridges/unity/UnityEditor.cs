// Stand-ins for the part of UnityEditor that the package uses. The project has one open scene and no prefab.
using System;
using System.Linq;
using UnityEngine;
using UnityEngine.SceneManagement;

namespace UnityEngine.SceneManagement
{
    public struct Scene
    {
        public bool isLoaded => true;

        public GameObject[] GetRootGameObjects() =>
            GameObject.Components.OfType<Transform>().Where(t => t.parent == null).Select(t => t.gameObject).ToArray();
    }

    public class SceneManager
    {
        public static int sceneCount => 1;
        public static Scene GetSceneAt(int index) => new Scene();
        public static Scene GetSceneByPath(string scenePath) => new Scene();
    }
}

namespace UnityEditor
{
    public class InitializeOnLoadMethodAttribute : Attribute { }

    public enum ImportAssetOptions { Default = 0, ForceSynchronousImport = 8 }

    public sealed class AssetDatabase
    {
        public static string[] FindAssets(string filter) => new string[0];
        public static string GUIDToAssetPath(string guid) => "";
        public static T LoadAssetAtPath<T>(string assetPath) where T : UnityEngine.Object => null;
        public static void Refresh(ImportAssetOptions options) { }
    }

    public class EditorBuildSettingsScene
    {
        public bool enabled { get; set; }
        public string path { get; set; }
    }

    public class EditorBuildSettings
    {
        public static EditorBuildSettingsScene[] scenes => new EditorBuildSettingsScene[0];
    }
}

namespace UnityEditor.SceneManagement
{
    public enum OpenSceneMode { Single, Additive }

    public sealed class EditorSceneManager
    {
        public static Scene OpenScene(string scenePath, OpenSceneMode mode) => new Scene();
        public static bool CloseScene(Scene scene, bool removeScene) => true;
    }
}

namespace UnityEditor.Build.Reporting
{
    public sealed class BuildReport { }
}

namespace UnityEditor.Build
{
    public interface IPreprocessBuildWithReport
    {
        int callbackOrder { get; }
        void OnPreprocessBuild(Reporting.BuildReport report);
    }

    public sealed class BuildFailedException : Exception
    {
        public BuildFailedException(string message) : base(message) { }
    }
}
